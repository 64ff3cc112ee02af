import { PULSE_MS } from "../../core/api/local-calls.ts";
import { randomName } from "../../core/credentials/secrets.ts";
import { sleep } from "../../core/time/deadline.ts";
import { FileError } from "../io/text-file.ts";
import { checkBucket } from "./bucket.ts";
import { type Cluster, clusterEnvironment } from "./cluster.ts";
import { ask, askWorker } from "./own-worker.ts";
import type { Resources } from "./resources.ts";
import type { NodeWarnings } from "./warnings.ts";
import { startWorkerd, type Workerd } from "./workerd.ts";
import { type FrontedListener, type WorkerdPlan, workerdFiles } from "./workerd-config.ts";

const RESTART_MS = 250;
const BUCKET_POLL_MS = 1000;

export interface SupervisorOptions extends WorkerdPlan {
  cluster: Cluster | undefined;
  /** The one of `listeners` that is this process's own. */
  own: FrontedListener;
  directory: string;
  resources: Resources;
  warnings: NodeWarnings;
  note(line: string): void;
}

/** Keeps one workerd running. */
export class Supervisor {
  restarts = 0;
  readonly #options: SupervisorOptions;
  #workerd: Workerd | undefined;
  #stopping = false;

  constructor(options: SupervisorOptions) {
    this.#options = { ...options, settings: { ...options.settings, ...options.resources.settings } };
  }

  get pid(): number | undefined {
    return this.#workerd?.pid;
  }

  /** Whether to send this node new connections. It goes by the node alone: another's death must not take it out too. */
  async isReady(): Promise<boolean> {
    const { cluster, own } = this.#options;
    if (this.#stopping || !this.#workerd) return false;
    const answer = await (cluster ? ask(cluster.advertise, "/ready") : askWorker(own, { call: "pulse" }));
    return answer !== undefined;
  }

  /** Runs workerd until `interrupted`, and starts it again should it die. */
  async run(interrupted: Promise<void>, onReady: () => void): Promise<void> {
    const { cluster, own, note, resources, warnings } = this.#options;
    interrupted.then(() => {
      this.#stopping = true;
    });
    const pulse = cluster && setInterval(() => askWorker(own, { call: "pulse" }), PULSE_MS).unref();
    try {
      this.#workerd = await this.#start();
      resources.watch({ own, warnings, pid: () => this.pid });
      while (this.#workerd) {
        const opening = this.#openTable();
        // In a cluster the table may be on a node that has just died.
        if (!cluster) await opening;
        onReady();
        if (cluster) askWorker(own, { call: "pulse" });
        const ended = Promise.race([this.#workerd.exited, interrupted]);
        const cause = await Promise.race([ended, opening.then(() => ended)]);
        if (cause === undefined) break;
        this.#workerd = undefined;
        this.restarts++;
        note(`workerd ended (${cause}); starting it again.`);
        this.#workerd = await this.#startAgain(interrupted);
      }
    } finally {
      if (cluster && this.#workerd) await askWorker(own, { call: "leave" });
      await this.#workerd?.stop();
      resources.stop();
      clearInterval(pulse);
    }
  }

  /** Throws if the table is a later release's. For a cluster, whose data is in the bucket, nothing else tells that. */
  async #openTable(): Promise<void> {
    const refusal = await askWorker(this.#options.own, { call: "open" });
    if (refusal) throw new FileError(refusal);
    if (refusal === "") this.#options.resources.tableOpened();
  }

  #start(): Promise<Workerd> {
    const { settings, listeners, directory, cluster, resources } = this.#options;
    resources.prepareData();
    const env = { ...settings, ...(cluster && clusterEnvironment(cluster)), PORTHOLE_RUN_ID: randomName(12) };
    const files = workerdFiles(this.#options);
    return startWorkerd({ files, env, directory, sockets: listeners.length, clustered: !!cluster });
  }

  /** A node of a cluster ends itself when it loses the bucket. It waits here until that is back, or its disk has room. */
  async #startAgain(interrupted: Promise<void>): Promise<Workerd | undefined> {
    const { cluster, note, resources } = this.#options;
    await sleep(RESTART_MS);
    for (let said = ""; !this.#stopping; await sleep(BUCKET_POLL_MS)) {
      try {
        if (!(await resources.awaitRoom(interrupted))) break;
        if (cluster) await checkBucket(cluster.bucket, cluster.key);
        return await this.#start();
      } catch (error) {
        if (!cluster && !(error instanceof FileError)) throw error;
        const { message } = error as Error;
        if (message !== said) note(`${message} Trying again.`);
        said = message;
      }
    }
    return undefined;
  }
}
