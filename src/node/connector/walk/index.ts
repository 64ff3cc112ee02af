import type { Preview } from "../../../core/api/types.ts";
import { type FileKind, restrictsScripts } from "../../../core/api/warming.ts";
import { forbidsKeeping } from "../../../core/http/caching.ts";
import { type HeaderPairs, headerOf } from "../../../tunnel/protocol.ts";
import type { Relay } from "../relay/index.ts";
import { WALK_BOUNDS, type WalkBounds } from "./bounds.ts";
import { type Reference, readDocument, referencesOfModule, referencesOfStyle } from "./document.ts";
import { type Fetched, type Fetching, fetchFile, isOfKind } from "./fetch-file.ts";
import { ImportMap } from "./import-map.ts";
import { type Place, parseUrl, placeOf, urlOf } from "./places.ts";

const REDIRECTS = [301, 302, 303, 307, 308];

/** A file that the walk has come upon. */
interface FoundFile extends Place {
  kind: FileKind;
  /** The first file that named it, or redirected to it. `/` has none. */
  importedBy: Place | undefined;
  /** One of the document's tags names it. */
  inTag: boolean;
  depth: number;
  redirects: number;
}

export interface WalkedFile extends FoundFile, Pick<Fetched, "status" | "failure"> {
  /** It answered 200, with the media type of its kind. */
  loads: boolean;
  /** Its answer is neither `private` nor `no-store`. */
  mayBeKept: boolean;
  variesByCookie: boolean;
}

export interface Walk {
  /** Breadth first, beginning with `/`. */
  files: WalkedFile[];
  /** The document that `/` has led to. */
  page: WalkedPage | undefined;
}

export interface WalkedPage extends Place {
  /** Its scripts need a nonce or a hash, or may. */
  guardsScripts: boolean;
  hasLinkHeader: boolean;
}

export interface WalkOptions {
  signal: AbortSignal;
  /** Awaited before each request. It resolves when the signal that it is given aborts, at the latest. */
  awaitTurn(signal: AbortSignal): Promise<unknown>;
  bounds?: WalkBounds;
}

/** Follows `/` through its scripts, stylesheets and static imports. At a bound, it gives what it has found so far. */
export function walk(relay: Relay, preview: Preview, options: WalkOptions): Promise<Walk> {
  return new Walker(relay, preview, options).run();
}

class Walker {
  readonly #fetching: Fetching;
  readonly #options: WalkOptions;
  readonly #ended = new AbortController();
  readonly #seen = new Set<string>();
  readonly #waiting: FoundFile[] = [];
  readonly #files: WalkedFile[] = [];
  #page: WalkedPage | undefined;
  #importMap = new ImportMap();
  #bytes = 0;

  constructor(relay: Relay, preview: Preview, options: WalkOptions) {
    const { bounds = WALK_BOUNDS } = options;
    const spend = (bytes: number): void => {
      this.#bytes += bytes;
      if (this.#bytes > bounds.totalBytes) this.#ended.abort();
    };
    this.#fetching = { relay, preview, bounds, signal: this.#ended.signal, spend };
    this.#options = options;
  }

  async run(): Promise<Walk> {
    const { preview, bounds, signal } = this.#fetching;
    const end = (): void => this.#ended.abort();
    const timer = setTimeout(end, bounds.totalMs);
    this.#options.signal.addEventListener("abort", end);
    const underWay = new Set<Promise<unknown>>();
    try {
      this.#enqueue({ url: urlOf({ port: preview.port, path: "/" }, preview), kind: "document" }, undefined, 0, 0);
      while (!signal.aborted && !this.#options.signal.aborted && underWay.size + this.#waiting.length > 0) {
        const next = underWay.size < bounds.concurrency ? this.#waiting.shift() : undefined;
        if (next) {
          const visiting: Promise<unknown> = this.#visit(next)
            .catch(end)
            .finally(() => underWay.delete(visiting));
          underWay.add(visiting);
        } else await Promise.race(underWay);
      }
    } finally {
      end();
      clearTimeout(timer);
      this.#options.signal.removeEventListener("abort", end);
    }
    await Promise.all(underWay);
    return { files: this.#files.sort((a, b) => a.depth - b.depth), page: this.#page };
  }

  #enqueue({ url, kind, inTag }: Reference, from: Place | undefined, depth: number, redirects: number): void {
    const { preview, bounds } = this.#fetching;
    if (this.#seen.size >= bounds.files || depth > bounds.depth || redirects > bounds.redirects) return;
    const place = placeOf(url, preview);
    if (!place) return;
    const key = `${kind} ${place.port} ${place.path}`;
    if (this.#seen.has(key)) return;
    this.#seen.add(key);
    const importedBy = from && { port: from.port, path: from.path };
    this.#waiting.push({ ...place, kind, importedBy, inTag: !!inTag, depth, redirects });
  }

  async #visit(file: FoundFile): Promise<void> {
    const { preview, signal } = this.#fetching;
    await this.#options.awaitTurn(signal);
    if (signal.aborted) return;
    const { status, failure, headers, text } = await fetchFile(this.#fetching, file, file.kind);
    if (signal.aborted) return;

    const loads = status === 200 && isOfKind(headers, file.kind);
    const mayBeKept = !forbidsKeeping(valuesOf(headers, "cache-control"));
    const variesByCookie = /cookie|\*/i.test(valuesOf(headers, "vary"));
    this.#files.push({ ...file, status, failure, loads, mayBeKept, variesByCookie });

    const url = urlOf(file, preview);
    if (REDIRECTS.includes(status ?? 0)) {
      const target = parseUrl(headerOf(headers, "location") ?? "", url);
      if (target) this.#enqueue({ url: target, kind: file.kind }, file, file.depth, file.redirects + 1);
    } else if (loads && text !== undefined) {
      for (const each of await this.#search(file, url, text, headers)) this.#enqueue(each, file, file.depth + 1, 0);
    }
  }

  async #search({ kind, port, path }: FoundFile, url: URL, text: string, headers: HeaderPairs): Promise<Reference[]> {
    const most = this.#fetching.bounds.files;
    if (kind === "module") return referencesOfModule(text, url, this.#importMap, most);
    if (kind === "style") return referencesOfStyle(text, url, most);
    const { references, importMap, hasPolicy } = await readDocument(text, url, most);
    this.#importMap = importMap;
    const hasHeaderPolicy = restrictsScripts(valuesOf(headers, "content-security-policy"));
    const guardsScripts = hasPolicy || hasHeaderPolicy || importMap.hasIntegrity;
    this.#page = { port, path, guardsScripts, hasLinkHeader: headerOf(headers, "link") !== undefined };
    return references;
  }
}

function valuesOf(headers: HeaderPairs, lowerCaseName: string): string {
  return headers.flatMap(([name, value]) => (name.toLowerCase() === lowerCaseName ? [value] : [])).join();
}
