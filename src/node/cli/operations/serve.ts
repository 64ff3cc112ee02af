import { resolve } from "node:path";
import { type Command, Option } from "commander";
import { runNode } from "../../serve/index.ts";
import type { ServeOptions } from "../../serve/options.ts";
import { collect, examples, parseAddress, UsageError } from "../terminal/options.ts";
import { note, untilInterrupted } from "../terminal/output.ts";

export function addServe(program: Command): void {
  program
    .command("serve")
    .summary("run the gateway on this machine")
    .description("Run the gateway on workerd. Settings come from flags, then the environment, then the secrets file.")
    .option("--domain <domain>", "base domain; previews are <label>.<domain>")
    .addOption(
      addressOption("--addr <host:port>", "where to listen; :PORT is every interface, port 0 a free one").default(
        { host: "127.0.0.1", port: 8443 },
        "127.0.0.1:8443",
      ),
    )
    .option("--data <dir>", "where state is kept", ".porthole")
    .option(
      "--acme",
      "get and renew a wildcard certificate, agreeing to the authority's terms (default: Let's Encrypt)",
    )
    .addOption(
      addressOption("--dns-addr <host:port>", "where --acme answers the authority's DNS queries (default: :53)"),
    )
    .addOption(
      new Option(
        "--acme-hook <command>",
        "instead, run this with present or cleanup, a name and a TXT value",
      ).conflicts("dnsAddr"),
    )
    .option("--tls-cert <file>", "wildcard certificate chain (PEM); without a certificate, --addr is plain HTTP")
    .option("--tls-key <file>", "its private key (PEM)")
    .addOption(
      new Option("--tls-self-signed", "make a certificate, and keep it in the data directory").conflicts([
        "tlsCert",
        "tlsKey",
        "acme",
      ]),
    )
    .addOption(addressOption("--redirect-addr <host:port>", "a plain HTTP listener that only redirects to https"))
    .addOption(addressOption("--http-addr <host:port>", "the API over plain HTTP, for a private network"))
    .option("--trusted-proxy <cidr>", "believe X-Forwarded-For and -Proto from here (repeatable)", collect)
    .option("--secrets-file <file>", "settings as NAME=value lines or JSON, as from porthole init")
    .option("--oidc-issuer <url>", "the identity provider")
    .option("--oidc-client-id <id>", "the client registered there")
    .option("--resolve-url <url>", "the identity resolver")
    .addOption(addressOption("--cluster-addr <host:port>", "join a cluster, and listen here for its other nodes"))
    .addOption(addressOption("--cluster-advertise <host:port>", "where they reach this node (default: --cluster-addr)"))
    .option("--tcp-ports <first-last>", "listen on these ports for public tcp previews")
    .addOption(addressOption("--monitor-addr <host:port>", "serve /readyz and /metrics here, for the operator only"))
    .addHelpText(
      "after",
      examples(
        "serve --domain preview.localhost --secrets-file porthole.secrets",
        "serve --domain preview.example.com --addr :443 --redirect-addr :80 --acme --secrets-file porthole.secrets",
        "serve --domain preview.example.com --addr :443 --tls-cert chain.pem --tls-key key.pem --data /var/lib/porthole",
      ),
    )
    .action(serve);
}

/** An empty value leaves the address unset. */
function addressOption(flags: string, help: string): Option {
  return new Option(flags, help).argParser((text) => (text ? parseAddress(text) : undefined));
}

async function serve(options: ServeOptions): Promise<void> {
  if (!options.tlsCert !== !options.tlsKey) throw new UsageError("--tls-cert and --tls-key go together.");
  if ((options.dnsAddr || options.acmeHook) && !options.acme)
    throw new UsageError("--dns-addr and --acme-hook need --acme.");
  if (options.dnsAddr?.port === 0) throw new UsageError("--dns-addr needs a port other than 0.");
  if (options.acme && options.tlsCert && resolve(options.tlsCert) === resolve(options.tlsKey ?? ""))
    throw new UsageError("--acme writes two files, so --tls-cert and --tls-key have to differ.");
  if (options.clusterAdvertise && !options.clusterAddr)
    throw new UsageError("--cluster-advertise needs --cluster-addr.");
  try {
    await runNode(options, untilInterrupted(), note);
  } finally {
    // Lines that nobody reads would keep the process alive.
    setTimeout(() => process.exit(), 1000).unref();
  }
}
