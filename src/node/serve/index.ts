import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { randomName } from "../../core/credentials/secrets.ts";
import { apiIsOn, publicOrigin, type Settings } from "../../core/settings/settings.ts";
import { sleep } from "../../core/time/deadline.ts";
import { formatHostPort, type HostPort, listen } from "../io/net.ts";
import { awaitBucket } from "./bucket.ts";
import { claimPorts } from "./claim-ports.ts";
import { checkClusterAddress } from "./cluster.ts";
import { openDataDirectory } from "./data-directory.ts";
import { warnOfPlainApi } from "./listener-warnings.ts";
import { createMonitor, type Monitored } from "./monitor.ts";
import { configure, type ServeOptions, speaksTls } from "./options.ts";
import { PublicPorts } from "./public-ports.ts";
import { createRedirector } from "./redirect.ts";
import { Resources } from "./resources.ts";
import { Supervisor } from "./supervisor.ts";
import { openFront } from "./tls.ts";
import { NodeWarnings } from "./warnings.ts";

/** A node of a cluster goes on accepting while a load balancer learns that it is stopping. workerd does so for 5 s. */
const STILL_ACCEPTING_MS = 4500;

type Note = (line: string) => void;

/** Runs one node of the gateway until `interrupted`. All checks come before workerd touches any data. */
export async function runNode(options: ServeOptions, interrupted: Promise<void>, note: Note): Promise<void> {
  const data = await openDataDirectory(options.data, !!options.clusterAddr);
  try {
    const resources = new Resources(data, note);
    if (!(await resources.awaitRoom(interrupted))) return;
    const { addr, httpAddr, monitorAddr, redirectAddr } = options;
    const asked = [{ host: "127.0.0.1", port: 0 }, addr, ...(httpAddr ? [httpAddr] : [])];
    const [loopback, main, ...others] = (await claimPorts(asked)) as [HostPort, HostPort, ...HostPort[]];
    const warn = (problem: string): void => note(`Warning: ${problem}`);
    const { env, settings, cluster, acme } = configure(options, data, main.port, warn);
    if (cluster) {
      await checkClusterAddress(cluster);
      const usable = awaitBucket(cluster.bucket, cluster.key, note).then(() => true);
      if (!(await Promise.race([usable, interrupted]))) return;
    }

    const own = { ...loopback, secretHeader: `porthole-${randomName(32)}` };
    const warnings = new NodeWarnings(own);
    if (httpAddr && apiIsOn(settings)) warnings.set("plain API", warnOfPlainApi(httpAddr));
    if (redirectAddr) {
      const port = await listen(createRedirector(settings), redirectAddr);
      note(`${urlOf({ ...redirectAddr, port })} redirects to https`);
    }
    // The ACME library is large, so it is loaded only where it is used.
    const acmeModule = acme && (await import("./acme/index.ts"));
    const keeper = acme && (await acmeModule?.prepareAcme({ options, settings: acme, cluster, warnings, note }));
    const publicPorts = settings.tcpPorts && new PublicPorts(own);
    if (settings.tcpPorts) await publicPorts?.listen(addr.host, settings.tcpPorts);
    const supervisor = new Supervisor({
      own,
      cluster,
      note,
      resources,
      warnings,
      settings: env,
      directory: data.root,
      objectsDirectory: data.objects,
      bundle: readFileSync(new URL("worker.mjs", import.meta.url), "utf8"),
      packageDirectory: fileURLToPath(new URL(".", import.meta.url)),
      listeners: speaksTls(options) ? [own, ...others] : [own, main, ...others],
    });
    const parts: Monitored["parts"] = [resources, keeper];
    if (monitorAddr) {
      const port = await listen(createMonitor({ supervisor, own, publicPorts, parts }), monitorAddr);
      note(`/readyz and /metrics are on ${urlOf({ ...monitorAddr, port })}`);
    }

    // The monitor answers already, since the first certificate can take as long as DNS does.
    if (keeper && (await Promise.race([keeper.start(), interrupted.then(() => "interrupted")]))) return;
    const front = speaksTls(options) ? await openFront(options, settings, main, own, note) : undefined;
    parts.push(front);
    interrupted.then(() => sleep(cluster ? STILL_ACCEPTING_MS : 0)).then(() => front?.drain());
    await supervisor.run(interrupted, () => {
      warnings.tellWorker();
      announce(settings, [main, ...others], !!front, note);
    });
    publicPorts?.close();
    await front?.close();
  } finally {
    data.release();
  }
}

function urlOf({ host, port }: HostPort, secure = false): string {
  return `${secure ? "https" : "http"}://${formatHostPort({ host: host || "0.0.0.0", port })}`;
}

function announce(settings: Settings, listeners: HostPort[], secure: boolean, note: Note): void {
  for (const listener of listeners) note(`Listening on ${urlOf(listener, secure && listener === listeners[0])}`);
  note(`Previews are at ${publicOrigin(settings, "<label>")}`);
  if (!apiIsOn(settings)) note("PORTHOLE_ADMIN_TOKEN is not set, so the API is off.");
  if (settings.scheme === "https" && !secure && settings.trustedProxies.length === 0) {
    note("Without a certificate or --trusted-proxy, previews only redirect to https and cannot be opened.");
  }
}
