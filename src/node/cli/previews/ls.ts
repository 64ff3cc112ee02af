import { type Command, Option } from "commander";
import type {
  ListedRoute,
  Porthole,
  PortholeApiError,
  Preview,
  PreviewQuery,
  SkippedRoute,
} from "../../../client/index.ts";
import { allOf } from "../../../client/transport.ts";
import { portList, tierOf } from "../../../client/wording.ts";
import type { HostPort } from "../../io/net.ts";
import { gatewayClient, guestClient, guestOption } from "../accounts/gateway-client.ts";
import { type OwnerOptions, ownedBy, withOwnerOptions } from "../accounts/owner-filter.ts";
import { examples } from "../terminal/options.ts";
import { note, printJson } from "../terminal/output.ts";
import { type Columns, printTable, when } from "../terminal/table.ts";

interface ListOptions extends Pick<PreviewQuery, "status" | "search">, OwnerOptions {
  sandbox?: string;
  guest?: boolean;
  guestAddr?: HostPort;
  json?: boolean;
}

/** A preview, a synced route, or one that was skipped. */
type Row = Partial<Omit<Preview, "status" | "sharing">> &
  Partial<Record<"status" | "sharing" | "source" | "reason", string>>;

const COLUMNS: Columns<Row> = {
  LABEL: ({ label }) => label || undefined,
  SANDBOX: ({ sandboxId }) => sandboxId,
  PORT: ({ port, ...row }) => port && portList({ ...row, port }),
  TIER: tierOf,
  STATUS: ({ status }) => status,
  EXPIRES: ({ expiresAt = null }) => when(expiresAt),
  BY: ({ createdBy }) => createdBy,
  URL: ({ url }) => url,
  NOTE: ({ connected, source, reason, revokedReason, warning, description }) =>
    [
      connected === false && "tunnel offline",
      source && `source ${source}`,
      reason ?? revokedReason ?? warning ?? description,
    ]
      .filter(Boolean)
      .join("; ") || undefined,
};

export function addLs(program: Command): void {
  withOwnerOptions(program.command("ls"))
    .summary("list previews")
    .description("List the previews and synced routes that the token can see, and the routes that a sync has skipped.")
    .option(
      "--search <text>",
      "only those with this URL, port or ID, or these words in their label, sandbox, org or description",
    )
    .option("--sandbox <id>", "only this sandbox's")
    .addOption(
      new Option("--status <status>", "which ones (default: active)").choices(["active", "revoked", "expired", "all"]),
    )
    .addOption(
      new Option("--guest", "this sandbox's, and its listening ports, by the guest API").conflicts([
        "sandbox",
        "status",
        "search",
        "org",
        "project",
      ]),
    )
    .addOption(guestOption())
    .option("--json", "print JSON")
    .addHelpText("after", examples("ls", "ls --sandbox my-box --status all --json", "ls --guest"))
    .action((options: ListOptions) => (options.guest ? listFromGuest(options) : listFromGateway(options)));
}

async function listFromGuest({ guestAddr, json }: ListOptions): Promise<void> {
  const ports = await guestClient(guestAddr).list();
  if (json) return printJson(ports);
  printTable(ports.items, COLUMNS, false, "No port is exposed.");
  const listening = ports.listening?.join(", ") ?? "unknown";
  note(`Listening: ${listening || "nothing"}`);
}

async function listFromGateway({ sandbox, status, search, json, ...owner }: ListOptions): Promise<void> {
  const client = gatewayClient();
  const items = await allOf(
    ownedBy(owner, (page) =>
      sandbox === undefined
        ? client.previews.list({ ...page, status, search })
        : client.sandbox(sandbox).previews({ ...page, status, search }),
    ),
  );
  const wantsSynced = sandbox === undefined && status !== "revoked";
  const [synced, skipped] = wantsSynced ? await listSynced(client, search, owner) : [[], []];
  const routes = synced.filter((route) => status === "all" || route.status === (status ?? "active"));
  if (json) return printJson({ items, nextCursor: null, routes, skipped });
  const rows: Row[] = [...items, ...routes, ...skipped.map((route) => ({ ...route, status: "skipped" }))];
  printTable(rows, COLUMNS, false, "No previews.");
}

/** Not every token may see these, and an older gateway has no such lists. */
function listSynced(
  { routes }: Porthole,
  search: string | undefined,
  owner: OwnerOptions,
): Promise<[ListedRoute[], SkippedRoute[]]> {
  const orNone = (error: PortholeApiError): [] => {
    if (error.status === 403 || error.status === 404) return [];
    throw error;
  };
  // A skipped route has no owner.
  const isNarrowed = owner.org !== undefined || owner.project !== undefined;
  return Promise.all([
    allOf(ownedBy(owner, (page) => routes.list({ ...page, search }))).catch(orNone),
    isNarrowed ? [] : allOf((page) => routes.skipped({ ...page, search })).catch(orNone),
  ]);
}
