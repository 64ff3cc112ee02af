import { type Command, Option } from "commander";
import type { Link } from "../../../client/index.ts";
import { allOf } from "../../../client/transport.ts";
import { audienceOf } from "../../../client/wording.ts";
import { fromNow } from "../../../core/time/relative-time.ts";
import { gatewayClient } from "../accounts/gateway-client.ts";
import { examples, parseDuration } from "../terminal/options.ts";
import { note, printJson } from "../terminal/output.ts";
import { type Columns, printTable, reportSecret, when } from "../terminal/table.ts";
import { findPreview } from "./find-preview.ts";
import { printLink } from "./preview-output.ts";

interface LinkOptions {
  ttl?: number;
  qr?: boolean;
  list?: boolean;
  pin?: boolean;
  json?: boolean;
}

const COLUMNS: Columns<Link> = {
  ID: ({ id }) => id,
  MADE: ({ createdAt }) => when(createdAt),
  EXPIRES: ({ expiresAt }) => when(expiresAt),
};

export function addLink(program: Command): void {
  program
    .command("link")
    .summary("make a share link, or a new PIN")
    .description("Make a share link for a preview. It is shown only this once.")
    .argument("<preview>", "a label or preview ID")
    .option(
      "--ttl <duration>",
      "how long it lasts, up to the gateway's limit, as a rule 24h (default: 1h)",
      parseDuration,
    )
    .option("--qr", "also print it as a QR code, for a phone")
    .addOption(new Option("--list", "list the preview's active links instead").conflicts(["ttl", "qr", "pin"]))
    .addOption(new Option("--pin", "replace the preview's PIN instead").conflicts(["ttl", "qr"]))
    .option("--json", "print JSON")
    .addHelpText("after", examples("link shop --ttl 90m --qr", "link shop --list", "link shop --pin"))
    .action(async (name: string, { ttl, qr, list, pin, json }: LinkOptions) => {
      const client = gatewayClient();
      const preview = await findPreview(client, name);
      if (list) {
        const links = await allOf((page) => client.links.list(preview.id, page));
        return printTable(links, COLUMNS, json, "No active links.");
      }
      if (pin) {
        const rotated = await client.previews.rotatePin(preview.id);
        return reportSecret(rotated, json, "The old PIN and its sessions have ended. The new one:", rotated.pin ?? "");
      }
      const link = await client.links.create(preview.id, { ttlSeconds: ttl });
      if (json) return printJson(link);
      printLink(link.url, qr);
      note(`${audienceOf(preview)} The link expires ${fromNow(link.expiresAt)}. To end it: porthole revoke ${link.id}`);
    });
}
