import { MIB } from "../../core/memory-budgets.ts";

/** A larger body passes by the cache. */
export const MAX_ENTRY_BYTES: number = 4 * MIB;

/** An entry that has been looked up. Its body stays readable until `release`, whatever becomes of the entry. */
export interface Loan<About> {
  about: About;
  body: Uint8Array | ReadableStream;
  /** To be called every few seconds, since a request that is dropped cannot release what it has. */
  renew(): void;
  release(): void;
}

export type Lookup<About> = Loan<About> | undefined | Promise<Loan<About> | undefined>;

/** Where bodies are kept, each with some JSON about it. `origin` is that of the preview which an entry belongs to. */
export interface BodyStore {
  borrow<About>(origin: string, key: string): Lookup<About>;
  put(origin: string, key: string, about: object, body: Uint8Array): void | Promise<void>;
  delete(origin: string, key: string): void | Promise<void>;
}
