import { setTimeout as sleep } from "node:timers/promises";
import { Connector } from "../../src/node/connector/connector.ts";
import { builtWorker, startBareWorkerd } from "../lib/bare-workerd.mjs";
import { residentMb } from "../lib/measure.mjs";

const TUNNELS = 1000;
/** workerd hibernates an object after 10 s. Connectors ping every 10 s. */
const SETTLE_MS = 20_000;
const WATCH_MS = 35_000;

/** Logs whenever a Tunnel is constructed, or handles an event. */
function logWakes(source) {
  const counted = `class CountedTunnel extends Tunnel {
    constructor(...args) { super(...args); console.log("tunnel constructed"); }
    webSocketMessage(...args) { console.log("tunnel event"); return super.webSocketMessage(...args); }
  }`;
  return `${source.replace(/^ {2}Tunnel,$/m, "")}\n${counted}\nexport { CountedTunnel as Tunnel };`;
}

export async function benchIdle({ table, goal }) {
  const gateway = await startBareWorkerd(logWakes(builtWorker()));
  const count = (what) => gateway.log().split(`tunnel ${what}`).length - 1;
  const sandboxes = [];
  while (sandboxes.length < TUNNELS) sandboxes.push((await gateway.api("POST", "/v1/sandboxes")).json);
  const before = residentMb(gateway.pid);

  const running = [];
  for (const { connectorToken: token } of sandboxes) {
    const connected = Promise.withResolvers();
    const connector = new Connector({
      url: gateway.url,
      token,
      policy: { allow: [], ports: [] },
      onState: connected.resolve,
    });
    running.push({ connector, done: connector.run() });
    if (running.length % 25 === 0) await connected.promise;
  }
  await sleep(SETTLE_MS);
  const settled = count("constructed");
  await sleep(WATCH_MS);
  const wakes = count("constructed") - settled + count("event");
  const kilobytes = ((residentMb(gateway.pid) - before) * 1000) / TUNNELS;

  // That asking now constructs each object again shows that they had been hibernating.
  let connections = 0;
  const asleep = count("constructed");
  for (const { id } of sandboxes) connections += (await gateway.api("GET", `/v1/sandboxes/${id}`)).json.connections;
  const hibernating = count("constructed") - asleep;
  for (const { connector } of running) connector.stop();
  await Promise.all(running.map(({ done }) => done));
  await gateway.stop();

  table(
    ["Idle tunnels", "Connections", "Hibernating", `Wakes in ${WATCH_MS / 1000} s`, "Gateway memory per tunnel, kB"],
    [[TUNNELS, connections, hibernating, wakes, kilobytes.toFixed(0)]],
  );
  goal("Idle tunnels that woke, or never slept", wakes + TUNNELS - hibernating, "≤", 0);
}
