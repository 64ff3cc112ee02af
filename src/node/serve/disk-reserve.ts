import { randomBytes } from "node:crypto";
import { appendFile, stat, statfs, truncate } from "node:fs/promises";
import { join } from "node:path";
import { metric } from "../../core/prometheus.ts";

const MIB = 1024 * 1024;
/** An object takes 32 KiB while it is awake, so this is enough for about a thousand. A small disk gives a quarter. */
const RESERVE_BYTES = 32 * MIB;
/** The most that one check writes. */
const GROWTH_BYTES = 4 * MIB;
/** With less, workerd cannot open its own databases and the table. */
const START_BYTES = MIB / 2;
const FEW_INODES = 64;

export function formatMib(bytes: number): string {
  return `${(bytes / MIB).toFixed(1)} MiB`;
}

/**
 * A file that holds space for a full disk, where not even a sleeping tunnel could wake: SQLite writes to open a database.
 * It is given up a part at a time, since whatever has filled the disk may take that too.
 */
export class DiskReserve {
  /** Whether there is too little space for the whole reserve. Nothing new is stored then. */
  isFull = false;
  readonly #directory: string;
  readonly #path: string;
  #free: number | undefined;
  #held = 0;
  #lacksInodes = false;

  constructor(directory: string) {
    this.#directory = directory;
    this.#path = join(directory, "reserve");
  }

  get hasRoomToStart(): boolean {
    return (this.#free ?? Infinity) >= START_BYTES && !this.#lacksInodes;
  }

  get problem(): string | undefined {
    if (!this.isFull) return undefined;
    return `The disk that holds ${this.#directory} is full${this.#lacksInodes ? ": it has no inodes left" : ""}.`;
  }

  /** Measures the disk, and gives up space or takes it back. */
  async check({ grow }: { grow: boolean }): Promise<void> {
    const disk = await statfs(this.#directory).catch(() => undefined);
    // Some file systems tell no size.
    if (!disk?.blocks) return;
    const whole = Math.min(RESERVE_BYTES, Math.floor((disk.blocks * disk.bsize) / 4));
    const margin = Math.floor(whole / 4);
    const free = disk.bavail * disk.bsize;
    const held = await this.#size();
    const affordable = Math.min(Math.max(free + held - margin, 0), whole);
    try {
      if (affordable < held && (free < margin / 2 || free < START_BYTES)) await truncate(this.#path, affordable);
      // Random bytes, which no file system can compress.
      else if (grow && affordable - held >= Math.min(margin / 2, whole - held) && affordable > held)
        await appendFile(this.#path, randomBytes(Math.min(affordable - held, GROWTH_BYTES)), { mode: 0o600 });
    } catch {
      // Something else was quicker to take the space. The next check sees that.
    }
    this.#held = await this.#size();
    this.#free = Math.max(free + held - this.#held, 0);
    this.#lacksInodes = disk.files > 0 && disk.ffree < FEW_INODES;
    // It takes more space to recover than to fall short, so that a disk at the edge does not flap.
    this.isFull = this.#lacksInodes || free + held < whole + (this.isFull ? 2 : 1) * margin;
  }

  metrics(): string {
    return [
      metric("storage_full", "gauge", "Whether this node refuses to store anything new.", this.isFull),
      metric("disk_free_bytes", "gauge", "Free space on the disk of the data directory.", this.#free),
      metric("disk_reserve_bytes", "gauge", "The space that is held for a full disk.", this.#held),
    ].join("");
  }

  async #size(): Promise<number> {
    return (await stat(this.#path).catch(() => undefined))?.size ?? 0;
  }
}
