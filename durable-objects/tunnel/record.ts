import { migrate } from "../migrate.ts";

const SCHEMA: readonly string[] = [
  "CREATE TABLE tunnel (last_active_at INTEGER, next_wake_at INTEGER); INSERT INTO tunnel VALUES (NULL, NULL);",
];

/** The little that a tunnel stores. Only waking writes, so that no request waits for storage, or fails with it. */
export class TunnelRecord {
  /** From storage format 1. The route table has kept this since. */
  readonly lastActiveAt: number | null = null;
  readonly #storage: DurableObjectStorage;
  #nextWakeAt: number | null = null;

  constructor(storage: DurableObjectStorage) {
    this.#storage = storage;
    const [stored] = storage.sql.exec("SELECT 1 FROM sqlite_master WHERE name = 'tunnel'");
    if (!stored) return;
    migrate(storage, SCHEMA);
    type Row = { last_active_at: number | null; next_wake_at: number | null };
    const row = storage.sql.exec<Row>("SELECT * FROM tunnel").one();
    this.lastActiveAt = row.last_active_at;
    this.#nextWakeAt = row.next_wake_at;
  }

  /** The earliest time at which the wake webhook may be called again. */
  get nextWakeAt(): number | null {
    return this.#nextWakeAt;
  }

  set nextWakeAt(time: number | null) {
    if (time === this.#nextWakeAt) return;
    this.#nextWakeAt = time;
    try {
      migrate(this.#storage, SCHEMA);
      this.#storage.sql.exec("UPDATE tunnel SET next_wake_at = ?", time);
    } catch {
      // On a full disk, memory has to do.
    }
  }
}
