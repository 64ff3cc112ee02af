import type { Preview } from "../../../core/api/types.ts";
import { type FileKind, restrictsScripts } from "../../../core/api/warming.ts";
import { forbidsKeeping } from "../../../core/http/caching.ts";
import { type HeaderPairs, headerOf } from "../../../tunnel/protocol.ts";
import type { Relay } from "../relay/index.ts";
import { WALK_BOUNDS, type WalkBounds } from "./bounds.ts";
import { type ReadDocument, type Reference, readDocument, referencesOfModule, referencesOfStyle } from "./document.ts";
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
  /** No bound has kept it from a file. */
  isWhole: boolean;
}

/** A file, with what the walk does not keep of it. */
export interface Visit {
  file: WalkedFile;
  fetched: Fetched;
  /** What it names or redirects to, wherever that is. */
  references: Reference[];
  document: ReadDocument | undefined;
  importMap: ImportMap;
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
  onVisit?(visit: Visit): Promise<void>;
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
  #isWhole = true;

  constructor(relay: Relay, preview: Preview, options: WalkOptions) {
    const { bounds = WALK_BOUNDS } = options;
    const spend = (bytes: number): void => {
      this.#bytes += bytes;
      if (this.#bytes > bounds.totalBytes) this.#ended.abort();
    };
    this.#fetching = { relay, preview, bounds, signal: this.#ended.signal, spend, readsScripts: !!options.onVisit };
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
      if (signal.aborted) this.#isWhole = false;
      end();
      clearTimeout(timer);
      this.#options.signal.removeEventListener("abort", end);
    }
    await Promise.all(underWay);
    return { files: this.#files.sort((a, b) => a.depth - b.depth), page: this.#page, isWhole: this.#isWhole };
  }

  #enqueue({ url, kind, inTag }: Reference, from: Place | undefined, depth: number, redirects: number): void {
    const { preview, bounds } = this.#fetching;
    if (this.#seen.size >= bounds.files || depth > bounds.depth || redirects > bounds.redirects) {
      this.#isWhole = false;
      return;
    }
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
    const fetched = await fetchFile(this.#fetching, file, file.kind);
    const { status, failure, headers, text } = fetched;
    if (signal.aborted) return;

    const loads = status === 200 && isOfKind(headers, file.kind);
    const mayBeKept = !forbidsKeeping(valuesOf(headers, "cache-control"));
    const variesByCookie = /cookie|\*/i.test(valuesOf(headers, "vary"));
    const walked = { ...file, status, failure, loads, mayBeKept, variesByCookie };
    this.#files.push(walked);

    const url = urlOf(file, preview);
    const most = this.#fetching.bounds.files;
    const target = REDIRECTS.includes(status ?? 0) ? parseUrl(headerOf(headers, "location") ?? "", url) : undefined;
    let references: Reference[] = target ? [{ url: target, kind: file.kind }] : [];
    let document: ReadDocument | undefined;
    if (loads && text !== undefined) {
      if (file.kind === "document") document = await this.#readPage(file, url, text, headers);
      else if (file.kind === "module") references = await referencesOfModule(text, url, this.#importMap, most);
      else if (file.kind === "style") references = referencesOfStyle(text, url, most);
    }
    references = document?.references ?? references;
    await this.#options.onVisit?.({ file: walked, fetched, references, document, importMap: this.#importMap });
    const [depth, redirects] = target ? [file.depth, file.redirects + 1] : [file.depth + 1, 0];
    for (const each of references) this.#enqueue(each, file, depth, redirects);
  }

  async #readPage({ port, path }: FoundFile, url: URL, text: string, headers: HeaderPairs): Promise<ReadDocument> {
    const document = await readDocument(text, url, this.#fetching.bounds.files);
    const { importMap, hasPolicy } = document;
    this.#importMap = importMap;
    const hasHeaderPolicy = restrictsScripts(valuesOf(headers, "content-security-policy"));
    const guardsScripts = hasPolicy || hasHeaderPolicy || importMap.hasIntegrity;
    this.#page = { port, path, guardsScripts, hasLinkHeader: headerOf(headers, "link") !== undefined };
    return document;
  }
}

function valuesOf(headers: HeaderPairs, lowerCaseName: string): string {
  return headers.flatMap(([name, value]) => (name.toLowerCase() === lowerCaseName ? [value] : [])).join();
}
