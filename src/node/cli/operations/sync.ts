import type { Command } from "commander";
import { withUsualSpelling } from "../../../core/preview-fields/spelling.ts";
import { idleOpenPaths } from "../../../core/routes/idle-settings.ts";
import { unknownKeys } from "../../../core/routes/sync.ts";
import { FileError, readJsonFile } from "../../io/text-file.ts";
import { gatewayClient } from "../accounts/gateway-client.ts";
import { examples } from "../terminal/options.ts";
import { note, plain, print, printJson } from "../terminal/output.ts";

export function addSync(program: Command): void {
  program
    .command("sync")
    .summary("post a set of routes")
    .description("Replace the routes that a source owns with those in a JSON file. Needs the admin token.")
    .argument("<file>", 'an array of routes or {"routes": [...]}; - reads standard input')
    .option("--source <name>", "whose set to replace", "default")
    .option("--json", "print the gateway's answer as JSON")
    .addHelpText("after", examples("sync routes.json", "sync staging.json --source staging"))
    .action(async (file: string, options: { source: string; json?: boolean }) => {
      const routes = readRouteSet(file);
      const entries = Array.isArray(routes) ? routes : Object.values(routes).filter(Array.isArray).flat();
      const unknown = unknownKeys(entries).slice(0, 20);
      if (unknown.length > 0) note(`Warning: these keys mean nothing to the gateway: ${unknown.join(", ")}`);
      for (const entry of entries) warnOfOpenPaths(entry);
      const report = await gatewayClient().syncRoutes(routes as [], options.source);
      if (options.json) return printJson(report);
      print(`Applied ${report.applied}, removed ${report.removed}, skipped ${report.skipped.length}.`);
      for (const { label, reason } of report.skipped) print(plain(`  skipped ${label || "(no label)"}: ${reason}`));
      for (const { label, reason } of report.warnings ?? []) print(plain(`  nobody can open ${label}: ${reason}`));
    });
}

function readRouteSet(file: string): object {
  const content = readJsonFile(file);
  if (typeof content !== "object" || content === null) throw new FileError(`${file} must hold an array of routes.`);
  if (Array.isArray(content)) return content.map(withUsualSpelling);
  const tidied = (value: unknown): unknown => (Array.isArray(value) ? value.map(withUsualSpelling) : value);
  return Object.fromEntries(Object.entries(content).map(([key, value]) => [key, tidied(value)]));
}

function warnOfOpenPaths(entry: unknown): void {
  const fields = new Map(Object.entries(entry ?? {}).map(([key, value]) => [key.toLowerCase(), value]));
  const patterns = fields.get("openpaths");
  if (!Array.isArray(patterns)) return;
  for (const sentence of idleOpenPaths(patterns.map(String)))
    note(plain(`Warning for ${fields.get("label")}: ${sentence}`));
}
