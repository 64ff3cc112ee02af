import { type Command, Option } from "commander";
import {
  PortholeApiError,
  type Sandbox,
  type SandboxChanges,
  type SandboxQuery,
  type Tier,
} from "../../../client/index.ts";
import { allOf } from "../../../client/transport.ts";
import { TIERS } from "../../../core/routes/route.ts";
import { gatewayClient } from "../accounts/gateway-client.ts";
import { ownedBy, withOwnerOptions } from "../accounts/owner-filter.ts";
import { examples, parseCount, parseDuration } from "../terminal/options.ts";
import { printJson } from "../terminal/output.ts";
import { type Columns, printTable, report, reportSecret, when } from "../terminal/table.ts";

interface Options extends Pick<SandboxQuery, "status"> {
  org?: string;
  project?: string;
  maxPorts?: number;
  maxSharing?: Tier;
  ttl?: number;
  expiry?: boolean;
  json?: boolean;
}

const COLUMNS: Columns<Sandbox> = {
  ID: ({ id }) => id,
  ORG: ({ orgId }) => orgId,
  PROJECT: ({ projectId }) => projectId,
  STATUS: ({ status, enabled }) => (status === "active" && !enabled ? "disabled" : status),
  TUNNEL: ({ connected }) => (connected ? "connected" : "offline"),
  CONNECTOR: ({ connectorVersion }) => connectorVersion,
  ACTIVE: ({ lastActiveAt }) => when(lastActiveAt),
  EXPIRES: ({ expiresAt }) => when(expiresAt),
  BY: ({ createdBy }) => createdBy,
  LIMITS: ({ maxPorts, maxSharing }) => `${maxPorts} ports, up to ${maxSharing}`,
};

export function addSandbox(program: Command): void {
  const group = program
    .command("sandbox")
    .summary("manage sandboxes")
    .description("Register sandboxes, and see, pause or end them.")
    .addHelpText(
      "after",
      examples("sandbox create my-box --org acme --ttl 8h", "sandbox ls", "sandbox disable my-box"),
    );
  const command = (usage: string, description: string): Command =>
    group.command(usage).description(description).option("--json", "print JSON");
  const withLimits = (limited: Command): Command =>
    limited
      .option("--max-ports <count>", "how many ports it may expose", parseCount)
      .addOption(new Option("--max-sharing <tier>", "the widest tier that it may choose itself").choices(TIERS))
      .option("--ttl <duration>", "end it this long from now", parseDuration);
  const update = async (id: string, changes: SandboxChanges, { json }: Options, done: string): Promise<void> =>
    report(await gatewayClient().sandbox(id).update(changes), json, `${id} is ${done}.`);

  withLimits(command("create [id]", "register a sandbox, and print its connector token"))
    .option("--org <id>", "its org")
    .option("--project <id>", "its project")
    .action(async (id: string | undefined, { org, project, maxPorts, maxSharing, ttl, json }: Options) => {
      const input = { id, orgId: org, projectId: project, maxPorts, maxSharing, ttlSeconds: ttl };
      const sandbox = await gatewayClient().sandboxes.create(input);
      reportSecret(
        sandbox,
        json,
        `Created ${sandbox.id}. Its connector token, shown only now:`,
        sandbox.connectorToken,
      );
    });
  withLimits(command("ensure <id>", "register a sandbox unless it exists, and set its limits; safe to repeat"))
    .option("--org <id>", "its org")
    .option("--project <id>", "its project")
    .action(ensure);
  withOwnerOptions(command("ls", "list sandboxes"))
    .alias("list")
    .addOption(
      new Option("--status <status>", "which ones (default: active)").choices([
        "active",
        "destroyed",
        "expired",
        "all",
      ]),
    )
    .action(async ({ status, json, ...owner }: Options) => {
      const { sandboxes } = gatewayClient();
      const list = ownedBy(owner, (query) => sandboxes.list({ ...query, status }));
      printTable(await allOf(list), COLUMNS, json, "No sandboxes.");
    });
  command("show <id>", "show one sandbox").action(async (id: string, { json }: Options) => {
    const sandbox = await gatewayClient().sandbox(id).get();
    return json ? printJson(sandbox) : printTable([sandbox], COLUMNS, false, "");
  });
  withLimits(command("set <id>", "change its limits or expiry"))
    .addOption(new Option("--no-expiry", "take its expiry away").conflicts("ttl"))
    .action((id: string, options: Options) => {
      const { maxPorts, maxSharing, ttl, expiry } = options;
      return update(id, { maxPorts, maxSharing, ttlSeconds: expiry ? ttl : null }, options, "changed");
    });
  command("disable <id>", "make it unreachable for now").action((id, options) =>
    update(id, { enabled: false }, options, "disabled"),
  );
  command("enable <id>", "make it reachable again").action((id, options) =>
    update(id, { enabled: true }, options, "enabled"),
  );
  command("token <id>", "replace its connector token").action(async (id: string, { json }: Options) => {
    const sandbox = await gatewayClient().sandbox(id).rotateToken();
    reportSecret(sandbox, json, "The old token is disconnected. The new one, shown only now:", sandbox.connectorToken);
  });
  command("destroy <id>", "end it and its previews for good")
    .alias("rm")
    .action(async (id: string, { json }: Options) => {
      const sandbox = await gatewayClient().sandbox(id).destroy();
      report(sandbox, json, `${id} is ${sandbox.status}.`);
    });
}

/** Prints no token: a repeat would have none to give, and a job's output is often public. */
async function ensure(id: string, { org, project, maxPorts, maxSharing, ttl, json }: Options): Promise<void> {
  const handle = gatewayClient().sandbox(id);
  const limits = { maxPorts, maxSharing, ttlSeconds: ttl };
  const { connectorToken, warning, ...found } = await handle
    .ensure({ orgId: org, projectId: project, ...limits })
    .catch((error) => {
      if (!(error instanceof PortholeApiError && error.status === 405)) throw error;
      throw new Error("This gateway is too old for sandbox ensure. Upgrade it, or use porthole sandbox create.");
    });
  if (connectorToken) return report(found, json, `Created ${id}. For its token: porthole sandbox token ${id}`);
  const hasLimits = Object.values(limits).some((limit) => limit !== undefined);
  report(hasLimits ? await handle.update(limits) : found, json, `${id} exists.`);
}
