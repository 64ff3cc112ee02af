import type { Porthole, Preview } from "../../../client/index.ts";
import { allOf } from "../../../client/transport.ts";

const FRESH_MS = 2000;

/** This sandbox's previews. The gateway is asked only when a symptom or a reader needs them. */
export class KnownPreviews {
  readonly #client: Porthole;
  #latest: Promise<Preview[]> = Promise.resolve([]);
  #askedAt = -Infinity;

  constructor(client: Porthole) {
    this.#client = client;
  }

  /** The preview of a port, or else one that has it as a companion. */
  async of(port: number): Promise<Preview | undefined> {
    const all = await this.all();
    return all.find((each) => each.port === port) ?? all.find(({ companions }) => companions?.includes(port));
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
