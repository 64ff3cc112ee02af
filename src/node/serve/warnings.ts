import { askWorker } from "./own-worker.ts";
import type { FrontedListener } from "./workerd-config.ts";

/** What is wrong with this node now, by subject. The Worker is told, so that `GET /v1/status` and `doctor` show it. */
export class NodeWarnings {
  readonly #own: FrontedListener;
  readonly #bySubject = new Map<string, string>();
  #telling: Promise<unknown> = Promise.resolve();

  constructor(own: FrontedListener) {
    this.#own = own;
  }

  /** Without a message, the subject's warning is withdrawn. */
  set(subject: string, message: string | undefined): void {
    if (this.#bySubject.get(subject) === message) return;
    if (message === undefined) this.#bySubject.delete(subject);
    else this.#bySubject.set(subject, message);
    this.tellWorker();
  }

  /** The Worker keeps them in memory, so each new workerd has to be told again. */
  tellWorker(): void {
    // One call at a time, so that an older list cannot arrive last.
    this.#telling = this.#telling.then(() =>
      askWorker(this.#own, { call: "warnings", warnings: [...this.#bySubject.values()] }),
    );
  }
}
