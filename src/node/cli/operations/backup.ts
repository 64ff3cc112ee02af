import { createWriteStream, openAsBlob, renameSync, rmSync, statSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import type { Command } from "commander";
import { endsWithTrailer } from "../../../core/api/backup-format.ts";
import { randomName } from "../../../core/credentials/secrets.ts";
import { SIGNATURE_BYTES } from "../../io/packed-file.ts";
import { fileError, MAX_FILE_BYTES, readTextFile, refusePacked } from "../../io/text-file.ts";
import { gatewayClient } from "../accounts/gateway-client.ts";
import { examples } from "../terminal/options.ts";
import { note } from "../terminal/output.ts";
import { report } from "../terminal/table.ts";

const TIMEOUT_MS = 30 * 60 * 1000;

export function addBackup(program: Command): void {
  program
    .command("export")
    .summary("write a backup")
    .description(
      "Write all that the gateway stores to a file. Keep it private: it holds routes' bearers. Needs the admin token.",
    )
    .argument("[file]", "where to write (default: standard output)")
    .addHelpText("after", examples("export backup.ndjson"))
    .action(exportBackup);
  program
    .command("import")
    .summary("restore a backup")
    .description("Restore a backup into an empty gateway, whole or not at all. Needs the admin token.")
    .argument("<file>", "a file from porthole export, gzipped or not; - reads standard input")
    .option("--replace", "discard whatever the gateway holds")
    .option("--json", "print JSON")
    .addHelpText("after", examples("import backup.ndjson", "import backup.ndjson --replace"))
    .action(async (file: string, { replace, json }: { replace?: boolean; json?: boolean }) => {
      const client = gatewayClient(TIMEOUT_MS);
      const result = await client.importBackup(await openBackup(file), { replace });
      report(result, json, `Restored ${result.rows} rows.`);
    });
}

/** A large backup is sent from the disk as it is. */
async function openBackup(file: string): Promise<string | Blob> {
  if ((statSync(file, { throwIfNoEntry: false })?.size ?? 0) <= MAX_FILE_BYTES) return readTextFile(file);
  const backup = await openAsBlob(file);
  refusePacked(file, Buffer.from(await backup.slice(0, SIGNATURE_BYTES).arrayBuffer()));
  return backup;
}

async function exportBackup(file: string | undefined): Promise<void> {
  const backup = requireTrailer(await gatewayClient(TIMEOUT_MS).exportBackup());
  if (file === undefined || file === "-") return pipeline(backup, process.stdout, { end: false });
  // An earlier backup is replaced only by a whole one.
  const partial = `${file}.${randomName(6)}.partial`;
  try {
    await pipeline(backup, createWriteStream(partial, { mode: 0o600, flags: "wx", flush: true }));
    renameSync(partial, file);
  } catch (error) {
    rmSync(partial, { force: true });
    throw (error as NodeJS.ErrnoException).syscall ? fileError("write", file, error) : error;
  }
  note(`Wrote ${file}.`);
}

async function* requireTrailer(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let tail = Buffer.alloc(0);
  try {
    for await (const chunk of chunks) {
      tail = Buffer.concat([tail, chunk.subarray(-200)]).subarray(-200);
      yield chunk;
    }
  } catch {
    // A broken download has no trailer, which is reported below.
  }
  if (!endsWithTrailer(tail.toString())) throw new Error("The backup was cut off. Try again.");
}
