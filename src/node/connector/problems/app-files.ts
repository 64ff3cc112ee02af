import type { Preview } from "../../../core/api/types.ts";
import type { FileKind } from "../../../core/api/warming.ts";
import type { Relay } from "../relay/index.ts";
import { WALK_BOUNDS } from "../walk/bounds.ts";
import { type Fetched, fetchFile } from "../walk/fetch-file.ts";
import { placeOf } from "../walk/places.ts";

const MOST_FILES = 64;
const MOST_BYTES = 48 * 1024 * 1024;
const BOUNDS = { ...WALK_BOUNDS, searchedBytes: WALK_BOUNDS.fileBytes };

/**
 * Reads an app's files for one diagnosis, or for one reading of the list. A visitor chooses the URLs, so it sends only
 * GETs without cookies, only to the preview's own ports, follows no redirect, and is bounded in count, bytes and time.
 */
export class AppFiles {
  readonly #relay: Relay;
  readonly #preview: Preview | undefined;
  readonly #spent = new AbortController();
  readonly #signal: AbortSignal;
  readonly #read = new Map<string, Promise<Fetched>>();
  #bytes = 0;

  constructor(relay: Relay, preview: Preview | undefined, signal: AbortSignal) {
    this.#relay = relay;
    this.#preview = preview;
    this.#signal = AbortSignal.any([signal, this.#spent.signal]);
  }

  /** Undefined for a URL that is not the preview's, past a bound, or without a whole answer. A `script` has no text. */
  async read(url: string, kind: FileKind = "module"): Promise<Fetched | undefined> {
    const preview = this.#preview;
    const place = preview && URL.canParse(url) ? placeOf(new URL(url), preview) : undefined;
    if (!preview || !place || this.#signal.aborted) return undefined;
    const key = `${kind} ${place.port} ${place.path}`;
    if (!this.#read.has(key) && this.#read.size < MOST_FILES) {
      const fetching = { relay: this.#relay, preview, bounds: BOUNDS, signal: this.#signal, spend: this.#spend };
      this.#read.set(key, fetchFile(fetching, place, kind));
    }
    const fetched = await this.#read.get(key);
    return fetched?.status === undefined ? undefined : fetched;
  }

  readonly #spend = (bytes: number): void => {
    this.#bytes += bytes;
    if (this.#bytes > MOST_BYTES) this.#spent.abort();
  };
}
