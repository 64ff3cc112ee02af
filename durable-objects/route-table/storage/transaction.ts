import { type Entries, type EntryKind, entryKey } from "../../../src/core/routes/entries.ts";
import type { Settings } from "../../../src/core/settings/settings.ts";
import type { Committed } from "../../../src/worker/bindings/objects.ts";
import type { Quotas } from "../accounts/quotas.ts";

/** Deletions are kept for this many versions. A replica that is further behind starts over. */
const DELETIONS_KEPT = 200_000;

const CHANGES_NAMED = 500;

type Value = string | number | null;

export type { Committed };

/** Runs `work` as one transaction. */
export type Transact = <T>(work: (tx: Transaction) => T) => Promise<Committed<T>>;

/** The table's storage, for the length of one transaction. */
export class Transaction {
  readonly now: number = Date.now();
  readonly settings: Settings;
  readonly quotas: Quotas;
  /** Names this run of the gateway. */
  readonly runId: string;
  /** What the transaction has added to the table, in writes of ordinary size. Endings are free. */
  cost = 0;
  /** The length of all the settings that it has compared with restrictions. */
  compared = 0;
  /** Tunnels to tell, once the transaction has committed, that their token is gone. */
  readonly disconnects: { sandboxId: string; epoch: number; ended: boolean }[] = [];
  /** The keys of the entries written, while they are few enough to be worth naming. */
  changed: string[] | undefined = [];
  readonly #sql: SqlStorage;
  readonly #before: { version: number; floor: number };
  #version: number;

  constructor(sql: SqlStorage, { settings, quotas, runId }: Pick<Transaction, "settings" | "quotas" | "runId">) {
    this.#sql = sql;
    this.settings = settings;
    this.quotas = quotas;
    this.runId = runId;
    this.#before = sql.exec<{ version: number; floor: number }>("SELECT version, floor FROM feed").one();
    this.#version = this.#before.version;
  }

  /** How many entries the transaction has written. */
  get written(): number {
    return this.#version - this.#before.version;
  }

  run(query: string, ...values: Value[]): void {
    this.#sql.exec(query, ...values);
  }

  /** Rows one at a time, for result sets too large to hold. */
  each<Row>(query: string, ...values: Value[]): Iterable<Row> {
    return this.#sql.exec(query, ...values) as Iterable<Row>;
  }

  all<Row>(query: string, ...values: Value[]): Row[] {
    return [...this.each<Row>(query, ...values)];
  }

  first<Row>(query: string, ...values: Value[]): Row | undefined {
    return this.all<Row>(query, ...values)[0];
  }

  columnsOf(table: string): string[] {
    return this.#sql.exec(`SELECT * FROM ${table} LIMIT 0`).columnNames;
  }

  /** Gives the new row's `seq`. Table and column names come from code, never from a request. */
  insert(table: string, row: object): number {
    const names = Object.keys(row);
    const query = `INSERT INTO ${table} (${names}) VALUES (${names.map(() => "?")}) RETURNING seq`;
    return this.#sql.exec<{ seq: number }>(query, ...Object.values(row)).one().seq;
  }

  /** Changes a row in storage and in `row`. Gives whether anything differed; if not, nothing is written. */
  update<Row extends object>(table: string, key: keyof Row & string, row: Row, changes: Partial<Row>): boolean {
    const differing = Object.entries(changes).filter(([name, value]) => row[name as keyof Row] !== value);
    if (differing.length === 0) return false;
    const query = `UPDATE ${table} SET ${differing.map(([name]) => `${name} = ?`)} WHERE ${key} = ?`;
    this.#sql.exec(query, ...differing.map(([, value]) => value), row[key]);
    Object.assign(row, changes);
    return true;
  }

  /** The time that lies this many seconds ahead, or null for never. */
  after(seconds: number | null | undefined): number | null {
    return seconds ? this.now + seconds * 1000 : null;
  }

  /** Makes an entry visible to requests, or with null withdraws it. */
  publish<K extends EntryKind>(kind: K, id: string, entry: Entries[K] | null): void {
    this.writeEntry(entryKey(kind, id), entry && JSON.stringify(entry), null, null);
  }

  /** Each write takes the next version, so the changes since any version are a range. */
  writeEntry(key: string, body: string | null, source: string | null, sandboxId: string | null): void {
    if (this.changed?.length === CHANGES_NAMED) this.changed = undefined;
    this.changed?.push(key);
    this.#version++;
    this.run("INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?, ?)", key, this.#version, body, source, sandboxId);
  }

  /** Writes entries without reading them into JavaScript. `rows` selects `key`, `body`, `source` and `sandbox_id`. */
  copyEntries(rows: string, ...values: Value[]): void {
    const numbered = `SELECT key, ? + row_number() OVER (ORDER BY key), body, source, sandbox_id FROM (${rows})`;
    this.run(`INSERT OR REPLACE INTO entries ${numbered}`, this.#version, ...values);
    this.#version += this.#sql.exec<{ count: number }>("SELECT changes() AS count").one().count;
    this.changed = undefined;
  }

  /** Ends the transaction's work, and gives the version that includes it. */
  finish(): number {
    if (this.#version === this.#before.version) return this.#version;
    let { floor } = this.#before;
    if (this.#version - floor > 2 * DELETIONS_KEPT) {
      const next = this.#version - DELETIONS_KEPT;
      this.run("DELETE FROM entries WHERE version BETWEEN ? AND ? AND body IS NULL AND source IS NULL", floor, next);
      floor = next;
    }
    this.run("UPDATE feed SET version = ?, floor = ?", this.#version, floor);
    return this.#version;
  }
}
