import { setTimeout as sleep } from "node:timers/promises";
import type { Shortages } from "../../core/api/local-calls.ts";
import type { DataDirectory } from "./data-directory.ts";
import { copyEarlierData, markData } from "./data-format.ts";
import { descriptors } from "./descriptors.ts";
import { DiskReserve } from "./disk-reserve.ts";
import { removeUnusedTunnels, tidyStoppedObjects } from "./empty-databases.ts";
import { askWorker } from "./own-worker.ts";
import type { NodeWarnings } from "./warnings.ts";
import type { FrontedListener } from "./workerd-config.ts";

const DISK_EVERY_MS = 200;
const DESCRIPTORS_EVERY_MS = 500;
const MARK_EVERY_MS = 1000;
const TIDY_EVERY_MS = 15_000;

const WHILE_FULL =
  "Previews go on, and can be revoked while the reserve lasts. Nothing new is stored until there is room.";

export interface Watched {
  own: FrontedListener;
  warnings: NodeWarnings;
  /** Of the workerd that is running now. */
  pid(): number | undefined;
}

/** Looks after what a node can run out of: disk space, and file descriptors. */
export class Resources {
  readonly #disk: DiskReserve;
  readonly #data: DataDirectory;
  readonly #note: (line: string) => void;
  #watching = false;
  #hasCopied = false;
  #isMarked = false;
  /** What the Worker was last told, and in which workerd. */
  #told = "";

  constructor(data: DataDirectory, note: (line: string) => void) {
    this.#disk = new DiskReserve(data.root);
    this.#data = data;
    this.#note = note;
  }

  /** The Worker's variables. */
  get settings(): Record<string, string> {
    const { tunnels } = descriptors.shares;
    return tunnels < Infinity ? { PORTHOLE_TUNNEL_PLACES: String(tunnels) } : {};
  }

  /** Waits until the disk has the little that a start takes. Gives false if it is `interrupted` first. */
  async awaitRoom(interrupted: Promise<void>): Promise<boolean> {
    const givenUp = interrupted.then(() => true);
    for (let said = false; ; said = true) {
      if (!this.#watching) await this.#disk.check({ grow: false });
      if (this.#disk.hasRoomToStart) return true;
      if (!said) this.#note(`${this.#disk.problem} The gateway starts as soon as there is room.`);
      if (await Promise.race([givenUp, sleep(DISK_EVERY_MS)])) return false;
    }
  }

  /** For the moment before a workerd starts. A cluster's data is in its bucket, and the files here are workerd's affair. */
  prepareData(): void {
    const { objects, clustered } = this.#data;
    if (clustered) return;
    if (!this.#hasCopied) copyEarlierData(objects, this.#note);
    this.#hasCopied = true;
    tidyStoppedObjects(objects);
  }

  /** The table has been migrated. If the mark cannot be written now, `watch` tries again and says why. */
  tableOpened(): void {
    if (this.#data.clustered) return;
    try {
      markData(this.#data.objects);
      this.#isMarked = true;
    } catch {
      this.#isMarked = false;
    }
  }

  /** Goes on until `stop`. */
  watch({ own, warnings, pid }: Watched): void {
    this.#watching = true;
    let problem: string | undefined;
    this.#repeat(DISK_EVERY_MS, async () => {
      await this.#disk.check({ grow: true });
      if (this.#disk.problem === problem) return;
      problem = this.#disk.problem;
      warnings.set("disk", problem && `${problem} ${WHILE_FULL}`);
      this.#note(problem ? `${problem} ${WHILE_FULL}` : `The disk that holds ${this.#data.root} has room again.`);
    });
    this.#repeat(DESCRIPTORS_EVERY_MS, async () => {
      await descriptors.check(pid());
      const warning = `workerd is near its limit of ${descriptors.shares.limit} open files, so new tunnels are refused.`;
      warnings.set("descriptors", descriptors.areShort ? warning : undefined);
    });
    // Apart from the checks, which must not wait for a busy workerd.
    this.#repeat(DISK_EVERY_MS / 2, () => this.#tellWorker(own, pid()));
    if (this.#data.clustered) return;
    this.#repeat(TIDY_EVERY_MS, () => this.#tidy(own), TIDY_EVERY_MS);
    this.#repeat(MARK_EVERY_MS, () => this.#markLate(own), MARK_EVERY_MS);
  }

  stop(): void {
    this.#watching = false;
  }

  metrics(): string {
    return this.#disk.metrics() + descriptors.metrics();
  }

  async #tellWorker(own: FrontedListener, pid: number | undefined): Promise<void> {
    const shortages: Shortages = { disk: this.#disk.isFull, descriptors: descriptors.areShort };
    const news = JSON.stringify([pid, shortages]);
    if (pid === undefined || news === this.#told) return;
    // A call that gets no answer may have arrived all the same.
    this.#told = "";
    if ((await askWorker(own, { call: "shortages", ...shortages })) !== undefined) this.#told = news;
  }

  /** For a table that did not open at once, as in a long migration. */
  async #markLate(own: FrontedListener): Promise<void> {
    if (this.#isMarked || (await askWorker(own, { call: "open" })) !== "") return;
    markData(this.#data.objects);
    this.#isMarked = true;
  }

  async #tidy(own: FrontedListener): Promise<void> {
    const inUse = await askWorker(own, { call: "tunnels" });
    if (inUse !== undefined) await removeUnusedTunnels(this.#data.objects, new Set(JSON.parse(inUse)));
  }

  async #repeat(everyMs: number, work: () => Promise<void>, firstMs = 0): Promise<void> {
    let said = "";
    for (await sleep(firstMs, null, { ref: false }); this.#watching; await sleep(everyMs, null, { ref: false })) {
      await work().catch(({ message }: Error) => {
        if (message !== said) this.#note(`Warning: ${message}`);
        said = message;
      });
    }
  }
}
