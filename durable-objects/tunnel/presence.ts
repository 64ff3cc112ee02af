import { steadyNow } from "../../src/core/time/steady-clock.ts";
import { type Env, runIdOf } from "../../src/worker/bindings/env.ts";
import { routeTable, type TunnelStatus } from "../../src/worker/bindings/objects.ts";

/** The least time between two reports, by their cause. The table is everyone's, and rows written are billed. */
export const SPACING_MS = { connection: 1000, activity: 10_000 } as const;

/** What a report needs of its tunnel. */
interface Reporter {
  status(): TunnelStatus;
  /** The table has said which token holds: null for none. */
  enforce(epoch: number | null): void;
}

/** Tells the route table how a tunnel is doing, so that lists need not wake it to ask. */
export class Presence {
  sandboxId: string | undefined;
  readonly #env: Env;
  readonly #tunnel: Reporter;
  #reportedAt = -Infinity;
  #due: { at: number; timer: ReturnType<typeof setTimeout> } | undefined;

  constructor(env: Env, tunnel: Reporter) {
    this.#env = env;
    this.#tunnel = tunnel;
  }

  /** Reports now if the last report is long enough ago, and gives a promise of that. Otherwise it reports then. */
  changed(spacingMs: number): Promise<void> | undefined {
    const at = this.#reportedAt + spacingMs;
    if (at >= (this.#due?.at ?? Infinity)) return undefined;
    clearTimeout(this.#due?.timer ?? null);
    if (at <= steadyNow()) return this.#report();
    this.#due = { at, timer: setTimeout(() => this.#report(), at - steadyNow()) };
    return undefined;
  }

  async #report(): Promise<void> {
    this.#due = undefined;
    this.#reportedAt = steadyNow();
    if (this.sandboxId === undefined) return;
    const status = this.#tunnel.status();
    try {
      this.#tunnel.enforce(await routeTable(this.#env).reportTunnel(this.sandboxId, runIdOf(this.#env), status));
    } catch {
      // Until the table has heard of a first dial, no visitor is sent here.
      if (status.connections > 0) this.changed(SPACING_MS.activity);
    }
  }
}
