import type { Preview } from "../../../core/api/types.ts";
import type { HeaderPairs } from "../../../tunnel/protocol.ts";
import type { Relay } from "../relay/index.ts";
import { callLocally } from "../relay/local-call.ts";
import { WALK_BOUNDS } from "../walk/bounds.ts";
import { type Fetched, type FetchKind, fetchFile } from "../walk/fetch-file.ts";
import { placeOf } from "../walk/places.ts";
import { collectViteMessages, viteClientIn } from "../warming/vite.ts";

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
  async read(url: string, kind: FetchKind = "module"): Promise<Fetched | undefined> {
    const preview = this.#preview;
    const place = preview && URL.canParse(url) ? placeOf(new URL(url), preview) : undefined;
    if (!preview || !place || this.#signal.aborted) return undefined;
    const key = `${kind} ${place.port} ${place.path}`;
    if (!this.#read.has(key) && this.#read.size < MOST_FILES) {
      const fetching = { relay: this.#relay, preview, bounds: BOUNDS, signal: this.#signal, spend: this.#spend };
      this.#read.set(
        key,
        fetchFile(fetching, place, kind).then((fetched) => this.#tidyUp(place.port, fetched)),
      );
    }
    const fetched = await this.#read.get(key);
    return fetched?.status === undefined ? undefined : fetched;
  }

  /** Asks one of a dev server's own read-only endpoints, on the port of `url`. `path` is never a visitor's. */
  async askDevServer(url: string, path: string, question: object): Promise<string | undefined> {
    const place = this.#preview && placeOf(new URL(url), this.#preview);
    if (!place || this.#signal.aborted) return undefined;
    const body = Buffer.from(JSON.stringify(question));
    const headers: HeaderPairs = [
      ["host", `localhost:${place.port}`],
      ["accept", "application/json, text/event-stream"],
      ["content-type", "application/json"],
      ["content-length", String(body.length)],
    ];
    const request = { kind: "http", to: place.port, method: "POST", target: path, headers } as const;
    const { head, start } = await callLocally(this.#relay, request, body, { timeoutMs: 2000, signal: this.#signal });
    return head?.status === 200 ? Buffer.from(start, "latin1").toString() : undefined;
  }

  /** Vite would keep the error that a read has caused for the next visitor. */
  async #tidyUp(port: number, fetched: Fetched): Promise<Fetched> {
    const path = fetched.status === 500 ? viteClientIn(fetched.text ?? "") : undefined;
    if (path) await collectViteMessages(this.#relay, { port, path });
    return fetched;
  }

  readonly #spend = (bytes: number): void => {
    this.#bytes += bytes;
    if (this.#bytes > MOST_BYTES) this.#spent.abort();
  };
}
