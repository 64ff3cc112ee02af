import { readFileSync } from "node:fs";
import net from "node:net";
import { resolve } from "node:path";
import { type Command, Option } from "commander";
import { randomName } from "../../core/credentials/secrets.ts";
import { apiIsOn, parseSettings, publicOrigin, type Settings } from "../../core/settings/settings.ts";
import { sleep } from "../../core/time/deadline.ts";
import { formatHostPort, type HostPort, listen } from "../io/net.ts";
import { loadKeypair, selfSignedFiles, watchKeypair } from "../serve/certificate.ts";
import { type DataDirectory, openDataDirectory } from "../serve/data-directory.ts";
import { collectSettings } from "../serve/environment.ts";
import { Front } from "../serve/front/index.ts";
import { readSecretsFile } from "../serve/secrets-file.ts";
import { startWorkerd, type WorkerdOptions } from "../serve/workerd.ts";
import { type FrontedListener, workerdFiles } from "../serve/workerd-config.ts";
import { collect, examples, parseAddress, UsageError } from "./options.ts";
import { note, untilInterrupted } from "./terminal.ts";

interface ServeOptions {
  domain?: string;
  addr: HostPort;
  httpAddr?: HostPort;
  data: string;
  tlsCert?: string;
  tlsKey?: string;
  tlsSelfSigned?: boolean;
  trustedProxy?: string[];
  secretsFile?: string;
  oidcIssuer?: string;
  oidcClientId?: string;
  resolveUrl?: string;
}

export function addServe(program: Command): void {
  const address = (flags: string, help: string): ReturnType<Command["createOption"]> =>
    program.createOption(flags, help).argParser((text) => (text ? parseAddress(text) : undefined));
  program
    .command("serve")
    .summary("run the gateway on this machine")
    .description("Run the gateway on workerd. Settings come from flags, then the environment, then the secrets file.")
    .option("--domain <domain>", "base domain; previews are <label>.<domain>")
    .addOption(
      address("--addr <host:port>", "where to listen; :PORT is every interface, port 0 a free one") //
        .default({ host: "127.0.0.1", port: 8443 }, "127.0.0.1:8443"),
    )
    .option("--data <dir>", "where state is kept", ".porthole")
    .option("--tls-cert <file>", "wildcard certificate chain (PEM); without it, --addr is plain HTTP")
    .option("--tls-key <file>", "its private key (PEM)")
    .addOption(
      new Option("--tls-self-signed", "make a certificate, and keep it in the data directory").conflicts([
        "tlsCert",
        "tlsKey",
      ]),
    )
    .addOption(address("--http-addr <host:port>", "a second, plain HTTP listener"))
    .option("--trusted-proxy <cidr>", "believe X-Forwarded-For and -Proto from here (repeatable)", collect)
    .option("--secrets-file <file>", "settings as NAME=value lines or JSON, as from porthole init")
    .option("--oidc-issuer <url>", "the identity provider")
    .option("--oidc-client-id <id>", "the client registered there")
    .option("--resolve-url <url>", "the identity resolver")
    .addHelpText(
      "after",
      examples(
        "serve --domain preview.localhost --secrets-file porthole.secrets",
        "serve --domain preview.example.com --addr :443 --tls-cert chain.pem --tls-key key.pem --data /var/lib/porthole",
      ),
    )
    .action(serve);
}

async function serve(options: ServeOptions): Promise<void> {
  if (!options.tlsCert !== !options.tlsKey) throw new UsageError("--tls-cert and --tls-key go together.");
  const interrupted = untilInterrupted();
  const data = await openDataDirectory(options.data);
  try {
    const secure = !!(options.tlsCert || options.tlsSelfSigned);
    const asked = options.httpAddr ? [options.addr, options.httpAddr] : [options.addr];
    const [main, ...others] = (await claimPorts(secure ? [...asked, { host: "127.0.0.1", port: 0 }] : asked)) as [
      HostPort,
      ...HostPort[],
    ];
    const env = gatherSettings(options, data, main.port, secure);
    const settings = parseSettings(env);
    if (settings.via === "vpc") throw new UsageError("PORTHOLE_VIA=vpc needs Cloudflare; here, use direct.");

    const behind = secure ? { ...(others.pop() as HostPort), secretHeader: `porthole-${randomName(32)}` } : undefined;
    const front = behind && (await openFront(options, settings, main, behind));
    interrupted.then(() => front?.drain());
    const listeners = [behind ?? main, ...others];
    const bundle = readFileSync(new URL("worker.mjs", import.meta.url), "utf8");
    const files = workerdFiles({ bundle, objectsDirectory: data.objects, listeners, settings: env });
    await supervise({ files, env, sockets: listeners.length }, interrupted, () =>
      announce(settings, [main, ...others], secure),
    );
    await front?.close();
  } finally {
    data.release();
    // Lines that nobody reads would keep the process alive.
    setTimeout(() => process.exit(), 1000).unref();
  }
}

async function openFront(
  options: ServeOptions,
  settings: Settings,
  address: HostPort,
  behind: FrontedListener,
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

function gatherSettings(
  options: ServeOptions,
  data: DataDirectory,
  port: number,
  secure: boolean,
): Record<string, string> {
  const env = collectSettings(options.secretsFile ? readSecretsFile(options.secretsFile) : {}, process.env, {
    PORTHOLE_DOMAIN: options.domain,
    PORTHOLE_OIDC_ISSUER: options.oidcIssuer,
    PORTHOLE_OIDC_CLIENT_ID: options.oidcClientId,
    PORTHOLE_RESOLVE_URL: options.resolveUrl,
    PORTHOLE_TRUSTED_PROXIES: options.trustedProxy?.join(","),
    PORTHOLE_SELF_HOSTED: secure ? "https" : "http",
  });
  // Each start of workerd gets its own.
  env.PORTHOLE_RUN_ID = "";
  env.PORTHOLE_SESSION_SECRET ||= data.sessionSecret();
  if (/(^|\.)localhost\.?$/i.test(env.PORTHOLE_DOMAIN ?? "")) env.PORTHOLE_PUBLIC_PORT ||= String(port);
  return env;
}

/** Opens each port for a moment: to name the cause if it is taken, and to learn what port 0 becomes. */
async function claimPorts(addresses: HostPort[]): Promise<HostPort[]> {
  const probes = addresses.map(() => net.createServer((socket) => socket.destroy()));
  try {
    const listeners: HostPort[] = [];
    for (const [index, address] of addresses.entries()) {
      listeners.push({ host: address.host, port: await listen(probes[index] as net.Server, address) });
    }
    return listeners;
  } finally {
    await Promise.all(probes.map((probe) => new Promise((done) => probe.close(done))));
  }
}

/** Runs workerd until a signal comes, and starts it again should it die. */
async function supervise(options: WorkerdOptions, interrupted: Promise<void>, onReady: () => void): Promise<void> {
  for (;;) {
    const workerd = await startWorkerd({ ...options, env: { ...options.env, PORTHOLE_RUN_ID: randomName(12) } });
    onReady();
    const cause = await Promise.race([workerd.exited, interrupted]);
    if (cause === undefined) return workerd.stop();
    note(`workerd ended (${cause}); starting it again.`);
    await sleep(250);
  }
}

function announce(settings: Settings, listeners: HostPort[], secure: boolean): void {
  for (const listener of listeners) {
    const where = formatHostPort({ ...listener, host: listener.host || "0.0.0.0" });
    note(`Listening on ${secure && listener === listeners[0] ? "https" : "http"}://${where}`);
  }
  note(`Previews are at ${publicOrigin(settings, "<label>")}`);
  if (!apiIsOn(settings)) note("PORTHOLE_ADMIN_TOKEN is not set, so the API is off.");
  if (settings.scheme === "https" && !secure && settings.trustedProxies.length === 0) {
    note("Without a certificate or --trusted-proxy, previews only redirect to https and cannot be opened.");
  }
}
