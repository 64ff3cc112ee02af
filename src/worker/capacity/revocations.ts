import { sleep } from "../../core/time/deadline.ts";
import type { Env } from "../bindings/env.ts";
import { tunnelFor } from "../bindings/objects.ts";
import { Pool } from "./pool.ts";
import { mayBeConnected } from "./tunnel-places.ts";

const RETRY_MS = 1000;

interface Revocation {
  sandboxId: string;
  epoch: number;
  ended: boolean;
}

/** Tells Tunnels of new tokens and endings, without opening more databases than there is room for. */
export class Revocations {
  readonly #env: Env;
  readonly #pool = new Pool({ share: 1 / 8, least: 4 });
  /** Ended sandboxes without a connection, whose storage is still to be deleted. */
  readonly #waiting: Revocation[] = [];

  constructor(env: Env) {
    this.#env = env;
  }

  async send(notice: Revocation): Promise<void> {
    if (mayBeConnected(this.#env, notice.sandboxId)) return this.#revoke(notice);
    if (!notice.ended) return;
    if (this.#pool.take(this.#env, notice.sandboxId)) return this.#revoke(notice);
    if (this.#waiting.push(notice) === 1) void this.#drain();
  }

  async #drain(): Promise<void> {
    for (let next = this.#waiting[0]; next; next = this.#waiting[0]) {
      while (!this.#pool.take(this.#env, next.sandboxId)) await sleep(RETRY_MS);
      await this.#revoke(next).catch(() => undefined);
      this.#waiting.shift();
    }
  }

  async #revoke({ sandboxId, epoch, ended }: Revocation): Promise<void> {
    await tunnelFor(this.#env, sandboxId).revoke(epoch, ended);
  }
}
