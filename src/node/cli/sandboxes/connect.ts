import { type Command, InvalidArgumentError } from "commander";
import { GUEST_ADDRESS } from "../../../client/guest.ts";
import { Connector } from "../../connector/connector.ts";
import { createGuestApi } from "../../connector/guest/api.ts";
import { Guest } from "../../connector/guest/operations.ts";
import { AutoExposer } from "../../connector/ports/auto-expose.ts";
import { type AllowRule, type DialPolicy, parseAllowRule } from "../../connector/relay/destinations.ts";
import { formatHostPort, type HostPort, listen } from "../../io/net.ts";
import { gatewayClient, guestOption, requireGateway } from "../accounts/gateway-client.ts";
import { printProblem } from "../inspector/problem-lines.ts";
import { printRequestLine } from "../inspector/request-lines.ts";
import { examples, parsePort, repeatable } from "../terminal/options.ts";
import { note, untilInterrupted } from "../terminal/output.ts";

interface ConnectOptions {
  allow?: AllowRule[];
  port?: number[];
  guestAddr?: HostPort;
  guest: boolean;
  log?: boolean;
  inspector: boolean;
  autoExpose?: boolean;
}

export function addConnect(program: Command): void {
  program
    .command("connect")
    .summary("run a sandbox's end of its tunnel")
    .description("Keep this sandbox's tunnel up, and serve its guest API. PORTHOLE_TOKEN is the connector token.")
    .addOption(guestOption())
    .option("--no-guest", "serve no guest API")
    .option(
      "--allow <cidr:port>",
      "also carry routes to these addresses, as for a cluster (repeatable)",
      repeatable(readRule),
    )
    .option(
      "--port <port>",
      "dial no other loopback port, whatever the gateway asks (repeatable)",
      repeatable(parsePort),
    )
    .option("--auto-expose", "give each web server that starts a preview, but no debugger or database")
    .option("--no-inspector", "keep no recent requests, and find no problems in the app's answers")
    .option("--log", "print a line for each request, and visitors' problems")
    .addHelpText(
      "after",
      examples(
        "connect",
        "connect --auto-expose",
        "connect --port 3000 --log",
        "connect --no-guest --allow 10.0.0.0/16:9091",
      ),
    )
    .action(connect);
}

async function connect(options: ConnectOptions): Promise<void> {
  const { allow = [], port: ports, guestAddr, log, inspector, autoExpose } = options;
  const policy: DialPolicy = { allow, ports };
  const connector = new Connector({
    ...requireGateway(),
    policy,
    inspect: options.guest && inspector,
    onState: (connected, cause) => note(connected ? "Connected." : `${cause} Trying again.`),
    onRequest: log ? printRequestLine : undefined,
  });
  if (log) connector.problems.onNew = printProblem;
  const guest = options.guest ? await serveGuestApi(connector, policy, guestAddr) : undefined;
  const stopping = new AbortController();
  if (autoExpose) {
    const exposer = new AutoExposer({ client: gatewayClient(), relay: connector.relay, policy, note, guest });
    await exposer.start(stopping.signal);
  }
  untilInterrupted().then(() => connector.stop());
  await connector.run().finally(() => stopping.abort());
}

/** Throws if an address that was asked for is taken. If the default one is, the tunnel runs without a guest API. */
async function serveGuestApi(
  connector: Connector,
  policy: DialPolicy,
  asked: HostPort | undefined,
): Promise<Guest | undefined> {
  const address = asked ?? GUEST_ADDRESS;
  const guest = new Guest(gatewayClient(), policy, connector);
  const server = createGuestApi(guest, connector);
  // The port is never dialled even if it is taken: it may be another connector's guest API.
  policy.guestPort = address.port;
  try {
    policy.guestPort = await listen(server, address);
    note(`Guest API on http://${formatHostPort({ ...address, port: policy.guestPort })}`);
    return guest;
  } catch (error) {
    if (asked) throw error;
    note(`${(error as Error).message} This sandbox has no guest API; --guest-addr gives it another port.`);
    return undefined;
  }
}

function readRule(text: string): AllowRule {
  const rule = parseAllowRule(text);
  if (!rule) throw new InvalidArgumentError("Expected CIDR:PORT or CIDR:FIRST-LAST, such as 10.0.0.0/16:9091.");
  return rule;
}
