import { BACKUP_HEADER, BackupSum } from "../../src/core/api/backup-format.ts";
import { randomName } from "../../src/core/credentials/secrets.ts";
import { recordEvent } from "./audit.ts";
import type { Store } from "./store.ts";

const LINES_PER_CHUNK = 500;

/** The tables of a backup, other than `entries`. */
export const RECORD_TABLES: readonly string[] = [
  "sandboxes",
  "previews",
  "freed_labels",
  "links",
  "keys",
  "audit",
  "defaults",
  "restrictions",
];
export const ENTRY_COLUMNS: readonly string[] = ["key", "body", "source", "sandbox_id"];
export const LIVE_ENTRIES = "entries WHERE body IS NOT NULL OR source IS NOT NULL";

export function newJob(): string {
  return `${Date.now()}-${randomName(8)}`;
}

export function dropJob(sql: SqlStorage, job: string): void {
  sql.exec("DELETE FROM staging WHERE job = ?", job);
}

/** Copies everything aside in one transaction, so that a backup is of one moment however slowly it is read. */
export function stageBackup(store: Store): string {
  const job = newJob();
  const stage = (table: string, columns: readonly string[], from: string): void => {
    // Cloudflare gives an SQL function 32 arguments, so this takes tables of up to 16 columns.
    const line = `json_array('${table}', json_object(${columns.map((name) => `'${name}', ${name}`)}))`;
    store.run(`INSERT INTO staging (job, line) SELECT ?, ${line} FROM ${from}`, job);
  };
  stage("entries", ENTRY_COLUMNS, LIVE_ENTRIES);
  for (const table of RECORD_TABLES) stage(table, store.columnsOf(table), table);
  recordEvent(store, { kind: "admin" }, "backup.exported", {}, "backup");
  return job;
}

export function streamBackup(sql: SqlStorage, job: string): ReadableStream<Uint8Array> {
  const [sum, encoder] = [new BackupSum(), new TextEncoder()];
  const query = `SELECT seq, line FROM staging WHERE seq > ? AND job = ? ORDER BY seq LIMIT ${LINES_PER_CHUNK}`;
  const expected = sql.exec("SELECT count(*) AS n FROM staging WHERE job = ?", job).one().n;
  let after = 0;
  return new ReadableStream({
    start: (controller) => controller.enqueue(encoder.encode(`${BACKUP_HEADER}\n`)),
    pull(controller) {
      const rows = sql.exec<{ seq: number; line: string }>(query, after, job).toArray();
      for (const { line } of rows) sum.add(line);
      after = rows.at(-1)?.seq ?? after;
      if (rows.length > 0) return controller.enqueue(encoder.encode(rows.map(({ line }) => `${line}\n`).join("")));
      dropJob(sql, job);
      // A reader that took days finds its lines swept away, and must not get a trailer.
      if (sum.rows === expected) controller.enqueue(encoder.encode(`${sum.trailer()}\n`));
      controller.close();
    },
    cancel: () => dropJob(sql, job),
  });
}
