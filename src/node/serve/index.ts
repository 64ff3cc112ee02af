import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { randomName } from "../../core/credentials/secrets.ts";
import { apiIsOn, publicOrigin, type Settings } from "../../core/settings/settings.ts";
import { sleep } from "../../core/time/deadline.ts";
import { formatHostPort, type HostPort, listen } from "../io/net.ts";
import { awaitBucket } from "./bucket.ts";
import { loadKeypair, selfSignedFiles, watchKeypair } from "./certificate.ts";
import { claimPorts } from "./claim-ports.ts";
import { checkClusterAddress } from "./cluster.ts";
import { openDataDirectory } from "./data-directory.ts";
import { Front } from "./front/index.ts";
import { createMonitor } from "./monitor.ts";
import { configure, type ServeOptions, speaksTls } from "./options.ts";
import { PublicPorts } from "./public-ports.ts";
import { Supervisor } from "./supervisor.ts";
import { NodeWarnings } from "./warnings.ts";
import type { FrontedListener } from "./workerd-config.ts";

/** A node of a cluster goes on accepting while a load balancer learns that it is stopping. workerd does so for 5 s. */
const STILL_ACCEPTING_MS = 4500;

type Note = (line: string) => void;

/** Runs one node of the gateway until `interrupted`. All checks come before workerd touches any data. */
export async function runNode(options: ServeOptions, interrupted: Promise<void>, note: Note): Promise<void> {
  const data = await openDataDirectory(options.data, !!options.clusterAddr);
  try {
    const { addr, httpAddr, monitorAddr } = options;
    const asked = [{ host: "127.0.0.1", port: 0 }, addr, ...(httpAddr ? [httpAddr] : [])];
    const [loopback, main, ...others] = (await claimPorts(asked)) as [HostPort, HostPort, ...HostPort[]];
    const { env, settings, cluster } = configure(options, data, main.port, (problem) => note(`Warning: ${problem}`));
    if (cluster) {
      await checkClusterAddress(cluster);
      const usable = awaitBucket(cluster.bucket, cluster.key, note).then(() => true);
      if (!(await Promise.race([usable, interrupted]))) return;
    }

    const own = { ...loopback, secretHeader: `porthole-${randomName(32)}` };
    const warnings = new NodeWarnings(own);
    const front = speaksTls(options) ? await openFront(options, settings, main, own, note) : undefined;
    interrupted.then(() => sleep(cluster ? STILL_ACCEPTING_MS : 0)).then(() => front?.drain());
    const publicPorts = settings.tcpPorts && new PublicPorts(own);
    if (settings.tcpPorts) await publicPorts?.listen(addr.host, settings.tcpPorts);
    const supervisor = new Supervisor({
      own,
      cluster,
      note,
      settings: env,
      directory: data.root,
      objectsDirectory: data.objects,
      bundle: readFileSync(new URL("worker.mjs", import.meta.url), "utf8"),
      listeners: front ? [own, ...others] : [own, main, ...others],
    });
    if (monitorAddr) {
      const port = await listen(createMonitor({ supervisor, own, publicPorts, parts: [front] }), monitorAddr);
      note(`/readyz and /metrics are on ${urlOf({ ...monitorAddr, port })}`);
    }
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

async function openFront(
  options: ServeOptions,
  settings: Settings,
  address: HostPort,
  behind: FrontedListener,
  note: Note,
): Promise<Front> {
  const { tlsCert, tlsKey } = options;
  const paths: [string, string] =
    tlsCert && tlsKey ? [tlsCert, tlsKey] : await selfSignedFiles(options.data, settings.domain);
  if (!tlsCert) note(`The certificate is self-signed. Clients have to trust ${resolve(paths[0])}`);
  const front = new Front({
    keypair: loadKeypair(...paths, settings.domain),
    behind,
    patienceMs: settings.clientTimeoutMs,
  });
  watchKeypair(
    paths,
    settings.domain,
    (keypair) => {
      front.useKeypair(keypair);
      note("Now serving the renewed certificate.");
    },
    (problem) => note(`${problem} The earlier certificate stays in use.`),
  );
  await front.listen(address);
  return front;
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
