import { type Command, Option } from "commander";
import type { ApiKey, RevokedKey, Role, Tier } from "../../../client/index.ts";
import { allOf } from "../../../client/transport.ts";
import { TIERS } from "../../../core/routes/route.ts";
import { examples, parseDuration } from "../terminal/options.ts";
import { note } from "../terminal/output.ts";
import { type Columns, printTable, report, reportSecret, when } from "../terminal/table.ts";
import { gatewayClient } from "./gateway-client.ts";
import { type OwnerOptions, ownedBy, withOwnerOptions } from "./owner-filter.ts";

interface CreateOptions {
  org: string;
  project?: string;
  role: Role;
  name?: string;
  ttl?: number;
  maxSharing?: Tier;
  json?: boolean;
}

const COLUMNS: Columns<ApiKey> = {
  ID: ({ id }) => id,
  ROLE: ({ role }) => role,
  ORG: ({ orgId }) => orgId,
  PROJECT: ({ projectId }) => projectId,
  MADE: ({ createdAt }) => when(createdAt),
  EXPIRES: ({ expiresAt }) => when(expiresAt ?? null),
  "UP TO": ({ maxSharing }) => maxSharing,
  OWNER: ({ owner }) => owner,
  NAME: ({ name }) => name,
};

export function addKey(program: Command): void {
  const group = program
    .command("key")
    .summary("manage API keys")
    .description("Make, list and revoke API keys. Needs the admin token; a member lists and revokes their own.")
    .addHelpText(
      "after",
      examples("key create --org acme --role manager --name ci", "key ls", "key revoke key_3kq7w2m9x4c8t5r6"),
    );
  group
    .command("create")
    .description("make a key, and print it")
    .requiredOption("--org <id>", "the org that it is limited to")
    .option("--project <id>", "limit it further, to one project")
    .addOption(new Option("--role <role>", "what it may do").choices(["viewer", "member", "manager"]).default("viewer"))
    .option("--name <text>", "what it is for")
    .option("--ttl <duration>", "how long it lasts, such as 30d (default: until it is revoked)", parseDuration)
    .addOption(new Option("--max-sharing <tier>", "the widest tier that it may share as").choices(TIERS))
    .option("--json", "print JSON")
    .action(async ({ org, project, role, name, ttl, maxSharing, json }: CreateOptions) => {
      const input = { orgId: org, projectId: project, role, name, ttlSeconds: ttl, maxSharing };
      const key = await gatewayClient().keys.create(input);
      reportSecret(key, json, `Created ${key.id}. The key, shown only now:`, key.key);
    });
  withOwnerOptions(group.command("ls"))
    .alias("list")
    .description("list the keys that are not revoked")
    .option("--json", "print JSON")
    .action(async ({ json, ...owner }: OwnerOptions & { json?: boolean }) =>
      printTable(await allOf(ownedBy(owner, gatewayClient().keys.list)), COLUMNS, json, "No keys."),
    );
  group
    .command("revoke <id>")
    .alias("rm")
    .description("revoke a key; what a member key has made ends with it")
    .option("--json", "print JSON")
    .action(async (id: string, { json }: { json?: boolean }) => {
      const key = await gatewayClient().keys.revoke(id);
      report(key, json, `${id} is revoked.`);
      noteStillRunning(key);
    });
}

/** An older gateway does not say. */
function noteStillRunning({ stillRunning }: Partial<RevokedKey>): void {
  const { sandboxIds = [], labels = [] } = stillRunning ?? {};
  if (labels.length > 0) note(`Its previews still run: ${labels.join(", ")}. End each with: porthole revoke LABEL`);
  if (sandboxIds.length > 0)
    note(`Its sandboxes still run: ${sandboxIds.join(", ")}. End each with: porthole sandbox destroy ID`);
}
