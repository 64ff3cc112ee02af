import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { randomName } from "../../../../core/credentials/secrets.ts";

/** How long a process has to tidy up, before it is killed. */
export const GRACE_SECONDS = 5;

interface Process {
  parent: number;
  /** With the ID, this names one process for good. */
  startedAt: string;
}

/**
 * The processes that a command has started, from Linux's /proc. One whose parent has gone is known by a variable that
 * it has inherited, and one that has dropped its environment by its parent.
 */
export class Family {
  /** The variable's name is its own, so that a share within a share keeps both. */
  readonly mark: string = `PORTHOLE_SHARE_${randomName(16).toUpperCase()}`;
  readonly environment: Record<string, string> = { [this.mark]: "1" };
  readonly #members = new Map<number, string>();
  #strangers = new Set<number>();

  adopt(pid: number): void {
    const found = readProcess(pid);
    if (found) this.#members.set(pid, found.startedAt);
  }

  /** Those that live now. A stranger is read only once, which keeps this cheap. */
  members(): number[] {
    for (const [pid, startedAt] of this.#members)
      if (readProcess(pid)?.startedAt !== startedAt) this.#members.delete(pid);
    const pids = list("/proc").map(Number).filter(Boolean);
    this.#strangers = new Set(pids.filter((pid) => this.#strangers.has(pid)));
    for (const pid of pids) this.#judge(pid);
    return [...this.#members.keys()];
  }

  /** The inodes of the sockets that they hold. */
  sockets(): Set<string> {
    const links = this.members().flatMap((pid) =>
      list(`/proc/${pid}/fd`).map((fd) => attempt(() => readlinkSync(`/proc/${pid}/fd/${fd}`))),
    );
    return new Set(links.flatMap((link) => /^socket:\[(\d+)\]$/.exec(link ?? "")?.[1] ?? []));
  }

  /** Ends them all. Those that Ctrl-C has reached get a moment first, since a second signal may cut their tidying short. */
  async end(): Promise<void> {
    await this.#waitForAll(1000);
    this.#signal("SIGTERM");
    this.#signal("SIGCONT");
    await this.#waitForAll(GRACE_SECONDS * 1000);
    this.#signal("SIGKILL");
    await this.#waitForAll(1000);
  }

  async #waitForAll(ms: number): Promise<void> {
    for (const deadline = Date.now() + ms; this.members().length > 0 && Date.now() < deadline; ) await sleep(25);
  }

  #signal(signal: NodeJS.Signals): void {
    for (const pid of this.members()) attempt(() => process.kill(pid, signal));
  }

  #judge(pid: number): boolean {
    if (this.#members.has(pid) || this.#strangers.has(pid)) return this.#members.has(pid);
    const found = readProcess(pid);
    if (!found) return false;
    const environment = attempt(() => readFileSync(`/proc/${pid}/environ`, "latin1"));
    const isMember = !!environment?.includes(`${this.mark}=`) || this.#judge(found.parent);
    if (isMember) this.#members.set(pid, found.startedAt);
    // The environment reads as empty in the middle of an exec.
    else if (environment !== "") this.#strangers.add(pid);
    return isMember;
  }
}

/** Undefined for a process that has ended, even if nobody has collected it yet. */
function readProcess(pid: number): Process | undefined {
  const stat = attempt(() => readFileSync(`/proc/${pid}/stat`, "latin1"));
  const { 0: state, 1: parent, 19: startedAt } = stat?.slice(stat.lastIndexOf(")") + 2).split(" ") ?? [];
  return startedAt && state !== "Z" ? { parent: Number(parent), startedAt } : undefined;
}

function list(directory: string): string[] {
  return attempt(() => readdirSync(directory)) ?? [];
}

/** A process may end at any moment, or be another user's. */
function attempt<T>(step: () => T): T | undefined {
  try {
    return step();
  } catch {
    return undefined;
  }
}
