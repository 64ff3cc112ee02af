import type { Porthole, Preview } from "../../../client/index.ts";
import { allOf } from "../../../client/transport.ts";
import { Tallies } from "../../../core/time/tallies.ts";

const FRESH_MS = 2000;

/** This sandbox's previews. The gateway is asked only when a symptom or a reader needs them. */
export class KnownPreviews {
  readonly #client: Porthole;
  readonly #misses = new Tallies(FRESH_MS, 1000);
  #latest: Promise<Preview[]> = Promise.resolve([]);
  #askedAt = -Infinity;

  constructor(client: Porthole) {
    this.#client = client;
  }

  /** The preview of a port, or else one that has it as a companion. */
  async of(port: number): Promise<Preview | undefined> {
    const find = (all: Preview[]): Preview | undefined =>
      all.find((each) => each.port === port) ?? all.find(({ companions }) => companions?.includes(port));
    const began = performance.now();
    const known = find(await this.all());
    if (known || this.#misses.add(String(port), 1) > 0) return known;
    // The port may just have got a preview from outside.
    if (this.#askedAt < began) this.forget();
    return find(await this.all());
  }

  /** A preview has been changed through this connector. */
  forget(): void {
    this.#askedAt = -Infinity;
  }

  all(): Promise<Preview[]> {
    if (performance.now() - this.#askedAt > FRESH_MS) {
      this.#askedAt = performance.now();
      const earlier = this.#latest;
      this.#latest = allOf((page) => this.#client.previews.list(page)).catch(() => earlier);
    }
    return this.#latest;
  }
}
