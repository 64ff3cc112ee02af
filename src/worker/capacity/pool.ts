import { steadyNow } from "../../core/time/steady-clock.ts";
import type { Env } from "../bindings/env.ts";
import { isShortOf } from "./shortages.ts";

/** workerd closes an object's database 10 s after its last use. */
export const LINGER_MS = 12_000;

export function tunnelPlacesOf(env: Env): number {
  return Number(env.PORTHOLE_TUNNEL_PLACES ?? Infinity);
}

/** Bounds how many objects of one kind have their databases open. Its size is a share of the places for tunnels. */
export class Pool {
  readonly #share: number;
  readonly #least: number;
  /** By name: until when it is open. The earliest comes first. */
  readonly #open = new Map<string, number>();

  constructor(size: { share: number; least: number }) {
    this.#share = size.share;
    this.#least = size.least;
  }

  /** Whether the object may be called now. */
  take(env: Env, name: string): boolean {
    const size = Math.max(Math.floor(tunnelPlacesOf(env) * this.#share), this.#least);
    if (size === Infinity) return true;
    const now = steadyNow();
    for (const [other, until] of this.#open) {
      if (until >= now) break;
      this.#open.delete(other);
    }
    if (!this.#open.delete(name) && (this.#open.size >= size || isShortOf("descriptors"))) return false;
    this.#open.set(name, now + LINGER_MS);
    return true;
  }
}
