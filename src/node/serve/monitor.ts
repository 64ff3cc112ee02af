import { readFile } from "node:fs/promises";
import http from "node:http";
import { tableUpMetric } from "../../core/api/local-calls.ts";
import { metric } from "../../core/prometheus.ts";
import { VERSION } from "../../core/version.ts";
import { askWorker } from "./own-worker.ts";
import type { Supervisor } from "./supervisor.ts";
import type { FrontedListener } from "./workerd-config.ts";

export interface Monitored {
  supervisor: Supervisor;
  own: FrontedListener;
  /** Other parts of the node that have metrics of their own. */
  parts: ({ metrics(): string } | undefined)[];
  publicPorts: { connections: number } | undefined;
}

/** The operator's listener: `/readyz` and `/metrics`. It is this process's, so it answers while workerd is down. */
export function createMonitor(node: Monitored): http.Server {
  return http.createServer(async ({ url = "" }, response) => {
    const [status, body] = await answer(node, url.split("?")[0]);
    response.writeHead(status, {
      "content-type": "text/plain; version=0.0.4; charset=utf-8",
      "cache-control": "no-store",
    });
    response.end(body);
  });
}

async function answer(node: Monitored, path: string | undefined): Promise<[status: number, body: string]> {
  if (path === "/metrics") return [200, await gatherMetrics(node)];
  if (path !== "/readyz") return [404, "There are /readyz and /metrics.\n"];
  return (await node.supervisor.isReady()) ? [200, "ready\n"] : [503, "not ready\n"];
}

async function gatherMetrics({ supervisor, own, parts, publicPorts }: Monitored): Promise<string> {
  const [ready, resident, ofWorker = tableUpMetric(false)] = await Promise.all([
    supervisor.isReady(),
    residentBytes(supervisor.pid),
    askWorker(own, { call: "metrics" }),
  ]);
  return [
    metric("build_info", "gauge", "The release.", [[`{version="${VERSION}"}`, 1]]),
    metric("ready", "gauge", "What /readyz says.", ready),
    metric("workerd_restarts_total", "counter", "Times that workerd has ended by itself.", supervisor.restarts),
    metric("workerd_resident_bytes", "gauge", "The memory of workerd.", resident),
    ...parts.map((part) => part?.metrics() ?? ""),
    metric(
      "public_port_connections",
      "gauge",
      "Open connections to this node's public ports.",
      publicPorts?.connections,
    ),
    ofWorker,
  ].join("");
}

async function residentBytes(pid: number | undefined): Promise<number | undefined> {
  const status = await readFile(`/proc/${pid}/status`, "utf8").catch(() => "");
  const kib = /^VmRSS:\s*(\d+)/m.exec(status)?.[1];
  return kib ? Number(kib) * 1024 : undefined;
}
