import { type Command, Option } from "commander";
import type { Preview, PreviewQuery } from "../../client/index.ts";
import { portList } from "../../client/wording.ts";
import type { HostPort } from "../io/net.ts";
import { gatewayClient, guestClient, guestOption } from "./gateway-client.ts";
import { examples } from "./options.ts";
import { allOf, type Columns, printTable, when } from "./table.ts";
import { note, printJson } from "./terminal.ts";

interface ListOptions extends Pick<PreviewQuery, "status"> {
  sandbox?: string;
  guest?: boolean;
  guestAddr?: HostPort;
  json?: boolean;
}

const COLUMNS: Columns<Preview> = {
  LABEL: ({ label }) => label,
  SANDBOX: ({ sandboxId }) => sandboxId,
  PORT: portList,
  TIER: ({ sharing }) => sharing,
  STATUS: ({ status }) => status,
  EXPIRES: ({ expiresAt }) => when(expiresAt),
  URL: ({ url }) => url,
  NOTE: ({ revokedReason, warning, description }) => revokedReason ?? warning ?? description,
};

export function addLs(program: Command): void {
  program
    .command("ls")
    .summary("list previews")
    .description("List the previews that the token can see.")
    .option("--sandbox <id>", "only this sandbox's")
    .addOption(
      new Option("--status <status>", "which ones (default: active)").choices(["active", "revoked", "expired", "all"]),
    )
    .addOption(
      new Option("--guest", "this sandbox's, and its listening ports, by the guest API").conflicts([
        "sandbox",
        "status",
      ]),
    )
    .addOption(guestOption())
    .option("--json", "print JSON")
    .addHelpText("after", examples("ls", "ls --sandbox my-box --status all --json", "ls --guest"))
    .action(async ({ sandbox, status, guest, guestAddr, json }: ListOptions) => {
      if (guest) {
        const ports = await guestClient(guestAddr).list();
        if (json) return printJson(ports);
        printTable(ports.items, COLUMNS, false, "No port is exposed.");
        return note(`Listening: ${ports.listening ? ports.listening.join(", ") || "nothing" : "unknown"}`);
      }
      const client = gatewayClient();
      const items = await allOf((page) =>
        sandbox === undefined
          ? client.previews.list({ ...page, status })
          : client.sandbox(sandbox).previews({ ...page, status }),
      );
      printTable(items, COLUMNS, json, "No previews.");
    });
}
