import type { Command } from "commander";
import type { AuditEvent } from "../../../client/index.ts";
import { allOf } from "../../../client/transport.ts";
import { detailsOf } from "../../../client/wording.ts";
import { examples, parseCount } from "../terminal/options.ts";
import { type Columns, printTable } from "../terminal/table.ts";
import { gatewayClient } from "./gateway-client.ts";
import { type OwnerOptions, ownedBy, withOwnerOptions } from "./owner-filter.ts";

interface AuditOptions extends OwnerOptions {
  sandbox?: string;
  limit: number;
  json?: boolean;
}

const COLUMNS: Columns<AuditEvent> = {
  TIME: ({ at }) => at.replace(/\.\d+/, ""),
  WHO: ({ actor }) => actor,
  ACTION: ({ action }) => action,
  SANDBOX: ({ sandboxId }) => sandboxId,
  DETAILS: detailsOf,
};

export function addAudit(program: Command): void {
  withOwnerOptions(program.command("audit"))
    .summary("show who did what")
    .description("Show the audit trail, newest first.")
    .option("--sandbox <id>", "only about this sandbox")
    .option("--limit <count>", "how many events", parseCount, 50)
    .option("--json", "print JSON")
    .addHelpText("after", examples("audit --sandbox my-box --limit 200"))
    .action(async ({ sandbox, limit, json, ...owner }: AuditOptions) => {
      const client = gatewayClient();
      const events = await allOf(
        ownedBy(owner, (query) => client.audit({ ...query, sandboxId: sandbox })),
        limit,
      );
      printTable(events, COLUMNS, json, "No events.");
    });
}
