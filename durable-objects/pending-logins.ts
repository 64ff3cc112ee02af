// The logins of `porthole login --browser` that are under way. One Gate holds them all, and no row outlives its minutes.
import type { Identity } from "../src/core/access/policy.ts";
import { LOGIN_CODE_SECONDS, LOGIN_POLL_SECONDS } from "../src/core/api/logins.ts";
import { randomUserCode } from "../src/core/credentials/user-code.ts";

/** Not a step of the Gate's schema, which would keep an older release from opening every label's Gate. */
const TABLES = `
CREATE TABLE IF NOT EXISTS logins (id TEXT PRIMARY KEY, code TEXT NOT NULL UNIQUE, client TEXT NOT NULL, address TEXT,
  machine TEXT, at INTEGER NOT NULL, polled_at INTEGER NOT NULL, decision TEXT) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS logins_by_client ON logins (client);
CREATE INDEX IF NOT EXISTS logins_by_age ON logins (at);
CREATE TABLE IF NOT EXISTS wrong_codes (person TEXT NOT NULL, at INTEGER NOT NULL);
CREATE INDEX IF NOT EXISTS wrong_codes_by_person ON wrong_codes (person, at);`;

const LIFE_MS = LOGIN_CODE_SECONDS * 1000;
/** Half the interval, so that a poll that was held up does not get the next one refused. */
const POLL_GAP_MS = LOGIN_POLL_SECONDS * 500;
const MAX_PER_CLIENT = 20;
const MAX_IN_ALL = 5000;
const WRONG_CODES = { count: 5, ms: 15 * 60_000 };

/** Who asks for a key. */
export interface Asker {
  id: string;
  address: string | null;
  /** What the machine calls itself. */
  machine: string | null;
}

export type Decision = { approved: true; identity: Identity; orgId: string } | { approved: false };
export type Start = { code: string } | { full: "address" | "gateway"; waitSeconds: number };
export type Finding = { login: (Asker & { at: number }) | undefined; waitSeconds: number };
export type Collection = { state: "unknown" | "pending" | "too soon" } | Decided;
type Decided = { state: "decided"; decision: Decision; machine: string | null };

/** Every method is synchronous, so no two requests can both pass a check. */
export class PendingLogins {
  readonly #sql: SqlStorage;
  readonly #now = Date.now();

  constructor(sql: SqlStorage) {
    this.#sql = sql;
    sql.exec(TABLES);
    sql.exec("DELETE FROM logins WHERE at <= ?", this.#now - LIFE_MS);
  }

  /** Forgets what is over, and says whether anything is left. It makes no tables in a label's Gate. */
  static sweep(sql: SqlStorage): boolean {
    const [isUsed] = sql.exec("SELECT 1 FROM sqlite_master WHERE name = 'logins'");
    return !!isUsed && new PendingLogins(sql).#sweep();
  }

  start({ id, address, machine }: Asker, client: string): Start {
    const count = "SELECT count(*) AS held, min(at) AS oldest FROM logins";
    const own = this.#sql.exec<{ held: number; oldest: number }>(`${count} WHERE client = ?`, client).one();
    if (own.held >= MAX_PER_CLIENT) return { full: "address", waitSeconds: this.#secondsTo(own.oldest + LIFE_MS) };
    const all = this.#sql.exec<{ held: number; oldest: number }>(count).one();
    if (all.held >= MAX_IN_ALL) return { full: "gateway", waitSeconds: this.#secondsTo(all.oldest + LIFE_MS) };

    let code = randomUserCode();
    while (this.#sql.exec("SELECT 1 FROM logins WHERE code = ?", code).toArray().length > 0) code = randomUserCode();
    this.#sql.exec(
      "INSERT INTO logins VALUES (?, ?, ?, ?, ?, ?, 0, NULL)",
      id,
      code,
      client,
      address,
      machine,
      this.#now,
    );
    return { code };
  }

  /** A person who has used up their tries learns nothing, not even of a right code. */
  find(code: string, person: string): Finding {
    const tries = "SELECT at FROM wrong_codes WHERE person = ? AND at > ? ORDER BY at DESC LIMIT 1 OFFSET ?";
    const since = this.#now - WRONG_CODES.ms;
    const [limiting] = this.#sql.exec<{ at: number }>(tries, person, since, WRONG_CODES.count - 1);
    if (limiting) return { login: undefined, waitSeconds: this.#secondsTo(limiting.at + WRONG_CODES.ms) };

    const query = "SELECT id, address, machine, at FROM logins WHERE code = ? AND decision IS NULL";
    const [login] = this.#sql.exec<Pick<Asker, keyof Asker> & { at: number }>(query, code);
    if (!login) this.#sql.exec("INSERT INTO wrong_codes VALUES (?, ?)", person, this.#now);
    return { login, waitSeconds: 0 };
  }

  /** The first decision stands. The same one again, as from a double click, is no failure. */
  decide(id: string, decision: Decision): boolean {
    const update = "UPDATE logins SET decision = ?1 WHERE id = ?2 AND coalesce(decision, ?1) = ?1 RETURNING 1";
    return this.#sql.exec(update, JSON.stringify(decision), id).toArray().length === 1;
  }

  /** Gives a decision exactly once. */
  collect(id: string): Collection {
    type Row = { machine: string | null; polled_at: number; decision: string | null };
    const [row] = this.#sql.exec<Row>("SELECT machine, polled_at, decision FROM logins WHERE id = ?", id);
    if (!row) return { state: "unknown" };
    if (row.decision !== null) {
      this.#sql.exec("DELETE FROM logins WHERE id = ?", id);
      return { state: "decided", decision: JSON.parse(row.decision), machine: row.machine };
    }
    if (this.#now - row.polled_at < POLL_GAP_MS) return { state: "too soon" };
    this.#sql.exec("UPDATE logins SET polled_at = ? WHERE id = ?", this.#now, id);
    return { state: "pending" };
  }

  #sweep(): boolean {
    this.#sql.exec("DELETE FROM wrong_codes WHERE at <= ?", this.#now - WRONG_CODES.ms);
    return this.#sql.exec("SELECT 1 FROM logins UNION ALL SELECT 1 FROM wrong_codes LIMIT 1").toArray().length > 0;
  }

  #secondsTo(time: number): number {
    return Math.max(1, Math.ceil((time - this.#now) / 1000));
  }
}
