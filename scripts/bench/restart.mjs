// How soon tunnels are back after `serve` has restarted. BENCH_TUNNELS sets their number, and BENCH_OPEN_FILES a limit for the restart.
import { setTimeout as sleep } from "node:timers/promises";
import { Connector } from "../../src/node/connector/connector.ts";
import { startGateway } from "../../test/support/gateway.js";
import { newMonitor } from "../../test/support/metrics.js";

const TUNNELS = Number(process.env.BENCH_TUNNELS ?? 2000);
const OPEN_FILES = process.env.BENCH_OPEN_FILES;
const PATIENCE_MS = 90_000;

export async function benchRestart({ table, goal }) {
  const first = await startGateway();
  const connected = new Set();
  const running = [];
  const untilConnected = async (count) => {
    const began = performance.now();
    while (connected.size < count && performance.now() - began < PATIENCE_MS) await sleep(20);
    return (performance.now() - began) / 1000;
  };
  while (running.length < TUNNELS) {
    const { connectorToken: token } = (await first.api("POST", "/v1/sandboxes")).json;
    const onState = (isUp) => (isUp ? connected.add(token) : connected.delete(token));
    const connector = new Connector({ url: first.url, token, policy: { allow: [], ports: [] }, onState });
    running.push({ connector, done: connector.run() });
    await untilConnected(running.length - 50);
  }
  await untilConnected(TUNNELS);

  await first.stop();
  while (connected.size > 0) await sleep(20);
  const monitor = await newMonitor();
  const under = OPEN_FILES ? ["sh", "-c", 'ulimit -n "$0" && exec "$@"', OPEN_FILES] : [];
  const began = performance.now();
  const second = await startGateway({ port: first.port, data: first.data, args: monitor.flags, under });
  await untilConnected(Math.min(TUNNELS, (await monitor.samples()).porthole_tunnel_places ?? TUNNELS));
  const seconds = (performance.now() - began) / 1000;
  const back = connected.size;
  const { porthole_workerd_restarts_total: crashes } = await monitor.samples();
  for (const { connector } of running) connector.stop();
  await Promise.all(running.map(({ done }) => done));
  await second.stop();

  table(["Tunnels", "Back", "Seconds", "Crashes of workerd"], [[TUNNELS, back, seconds.toFixed(1), crashes]]);
  goal("Seconds until the tunnels are back", seconds, "≤", 20);
  goal("Crashes of workerd", crashes, "≤", 0);
}
