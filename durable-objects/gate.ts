import { DurableObject } from "cloudflare:workers";
import type { Env } from "../src/worker/bindings/env.ts";
import { migrate } from "./migrate.ts";
import {
  type Asker,
  type Collection,
  type Decision,
  type Finding,
  PendingLogins,
  type Start,
} from "./pending-logins.ts";

const SCHEMA: readonly string[] = [
  `CREATE TABLE spent_grants (id TEXT PRIMARY KEY, at INTEGER NOT NULL) WITHOUT ROWID;
   CREATE TABLE wrong_pins (pin_id TEXT NOT NULL, client TEXT NOT NULL, at INTEGER NOT NULL);`,
];

const MINUTE_MS = 60_000;
const DAY_MS = 24 * 60 * MINUTE_MS;
/** Far longer than a grant lives, whatever the clocks of two machines say. */
const GRANT_MEMORY_MS = 10 * MINUTE_MS;
const LOGIN_SWEEP_MS = 15 * MINUTE_MS;

/**
 * Wrong PINs that are tolerated. All guessers together have one chance in 10,000 a day, and it
 * takes ten addresses to use up the label's share.
 */
const PIN_LIMITS = [
  { perClient: true, count: 5, ms: 15 * MINUTE_MS },
  { perClient: true, count: 10, ms: DAY_MS },
  { perClient: false, count: 100, ms: DAY_MS },
] as const;

/** What must be counted exactly for one label, or for all logins by browser. Each method decides before its first `await`. */
export class Gate extends DurableObject<Env> {
  /** True exactly once for each grant. */
  async spendGrant(id: string): Promise<boolean> {
    const sql = this.#open();
    const added = sql.exec("INSERT OR IGNORE INTO spent_grants VALUES (?, ?) RETURNING 1", id, Date.now()).toArray();
    await this.#keepFor(GRANT_MEMORY_MS);
    return added.length === 1;
  }

  /**
   * Gives 0 if an attempt counts, or else the seconds until one will. The caller says whether the
   * PIN was right, so that judging and counting are one step that parallel guesses cannot slip between.
   */
  async attemptPin(pinId: string, client: string, correct: boolean): Promise<number> {
    const sql = this.#open();
    const now = Date.now();
    const query = "SELECT client, at FROM wrong_pins WHERE pin_id = ? ORDER BY at DESC";
    const wrong = sql.exec<{ client: string; at: number }>(query, pinId).toArray();
    const waits = PIN_LIMITS.map(({ perClient, count, ms }) => {
      const limiting = wrong.filter((attempt) => !perClient || attempt.client === client)[count - 1];
      return limiting ? limiting.at + ms - now : 0;
    });
    const wait = Math.max(...waits);
    if (wait > 0) return Math.ceil(wait / 1000);
    if (correct) return 0;
    sql.exec("INSERT INTO wrong_pins VALUES (?, ?, ?)", pinId, client, now);
    await this.#keepFor(DAY_MS);
    return 0;
  }

  async startLogin(asker: Asker, client: string): Promise<Start> {
    return this.#withLogins((logins) => logins.start(asker, client));
  }

  async findLogin(code: string, person: string): Promise<Finding> {
    return this.#withLogins((logins) => logins.find(code, person));
  }

  async decideLogin(id: string, decision: Decision): Promise<boolean> {
    return this.#withLogins((logins) => logins.decide(id, decision));
  }

  async collectLogin(id: string): Promise<Collection> {
    return this.#withLogins((logins) => logins.collect(id));
  }

  override async alarm(): Promise<void> {
    const sql = this.#open();
    sql.exec("DELETE FROM spent_grants WHERE at <= ?", Date.now() - GRANT_MEMORY_MS);
    sql.exec("DELETE FROM wrong_pins WHERE at <= ?", Date.now() - DAY_MS);
    if (PendingLogins.sweep(sql)) return this.ctx.storage.setAlarm(Date.now() + LOGIN_SWEEP_MS);
    const [left] = sql.exec("SELECT 1 FROM spent_grants UNION ALL SELECT 1 FROM wrong_pins LIMIT 1");
    await (left ? this.ctx.storage.setAlarm(Date.now() + DAY_MS / 24) : this.ctx.storage.deleteAll());
  }

  /** Not in the constructor: the alarm deletes the tables of an object that may live on. */
  #open(): SqlStorage {
    migrate(this.ctx.storage, SCHEMA);
    return this.ctx.storage.sql;
  }

  async #withLogins<T>(work: (logins: PendingLogins) => T): Promise<T> {
    const result = work(new PendingLogins(this.ctx.storage.sql));
    await this.#keepFor(LOGIN_SWEEP_MS);
    return result;
  }

  async #keepFor(ms: number): Promise<void> {
    if ((await this.ctx.storage.getAlarm()) === null) await this.ctx.storage.setAlarm(Date.now() + ms);
  }
}
