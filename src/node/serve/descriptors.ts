import { readFileSync } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { metric } from "../../core/prometheus.ts";

/** What workerd has open in any case. */
const FIXED = 64;
/** workerd holds each socket twice. */
const PER_CONNECTION = 2;
/** SQLite's three files, while an object is awake. */
const PER_DATABASE = 3;
const PER_TUNNEL = 2 * PER_CONNECTION + PER_DATABASE;
/** The rest of the limit is for visitors. */
const TUNNELS_SHARE = 0.8;
const SHORT_ABOVE = 0.9;
/** The API goes on for longer than previews, so that redials and revocations get through. */
const API_SHORT_ABOVE = 0.96;
const PREVIEWS_SHARE = 0.9;

/** Each is infinite where the system sets or tells no limit. */
interface Shares {
  limit: number;
  tunnels: number;
  /** From this process to workerd, those of tunnels included. */
  connections: number;
  /** What this process can hold beside those. */
  clients: number;
}

/** Shares out the limit on open files. Node has raised it to the hard limit as it started, and workerd inherits that. */
class Descriptors {
  /** Whether workerd is near the limit, for whatever reason. */
  areShort = false;
  #shares: Shares | undefined;
  #connections = 0;
  #open: number | undefined;

  get shares(): Shares {
    this.#shares ??= sharesOf(readLimit());
    return this.#shares;
  }

  /** Whether a preview may have another connection to workerd, when `idle` of the open ones are unused. */
  haveRoom(idle = 0): boolean {
    return this.#connections - idle < this.shares.connections * PREVIEWS_SHARE && !this.areShort;
  }

  get haveRoomForApi(): boolean {
    const { connections, limit } = this.shares;
    return this.#connections < connections && (this.#open ?? 0) <= limit * API_SHORT_ABOVE;
  }

  /** Counts a connection to workerd, until the function that it gives is called. */
  countConnection(): () => void {
    this.#connections++;
    return () => this.#connections--;
  }

  async check(workerd: number | undefined): Promise<void> {
    this.#open = workerd === undefined ? undefined : await countOpen(workerd).catch(() => undefined);
    this.areShort = (this.#open ?? 0) > this.shares.limit * SHORT_ABOVE;
  }

  metrics(): string {
    const { limit } = this.shares;
    return (
      metric("workerd_open_files", "gauge", "The file descriptors of workerd.", this.#open) +
      metric("workerd_max_open_files", "gauge", "The limit on them.", limit < Infinity ? limit : undefined)
    );
  }
}

/** A process has one limit, and one workerd. */
export const descriptors: Descriptors = new Descriptors();

function sharesOf(limit: number): Shares {
  if (limit === Infinity) return { limit, tunnels: limit, connections: limit, clients: limit };
  const tunnels = Math.max(Math.floor((limit * TUNNELS_SHARE - FIXED) / PER_TUNNEL), 0);
  const connections = Math.floor((limit - FIXED - tunnels * PER_DATABASE) / PER_CONNECTION);
  return { limit, tunnels, connections, clients: limit - FIXED - connections };
}

function readLimit(): number {
  try {
    return Number(/^Max open files\s+(\d+)/m.exec(readFileSync("/proc/self/limits", "utf8"))?.[1]) || Infinity;
  } catch {
    const report = process.report.getReport() as { userLimits?: { open_files?: { soft: number | string } } };
    return Number(report.userLimits?.open_files?.soft) || Infinity;
  }
}

/** From Linux 6.2 on, the folder's size is the count. */
async function countOpen(pid: number): Promise<number> {
  const folder = `/proc/${pid}/fd`;
  return (await stat(folder)).size || (await readdir(folder)).length;
}
