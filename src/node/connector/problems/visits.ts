import { BoundedMap } from "../../../core/bounded-map.ts";
import { Tallies } from "../../../core/time/tallies.ts";
import { headerOf, type OpenHead } from "../../../tunnel/protocol.ts";
import type { Inspector } from "../inspector/index.ts";
import type { Callers } from "./callers.ts";
import { placeOf } from "./ledger.ts";
import { urlOfRequest } from "./symptom.ts";

const MOST_PAGES = 100;
const MOST_BROWSERS = 4;
const MOST_REQUESTS = 100;
const SEARCHES_IN_TEN_SECONDS = 10;
/** A page gets as long as it took to fail before, and this much more. */
const GRACE_MS = 1500;
/** What comes later than this was not brought on by the load, but by a hot update or a timer. */
const LONGEST_LOAD_MS = 10_000;

/** What has been found out about a request that fails, and that its next failure may not show. */
export interface KnownRequest {
  afterInput?: boolean | undefined;
  callers?: Callers | undefined;
}

/** What visitors' browsers have loaded lately. */
export class Visits {
  readonly requests: BoundedMap<string, KnownRequest> = new BoundedMap(MOST_REQUESTS);
  /** When each page was last loaded, by user agent. */
  readonly #loads = new BoundedMap<string, BoundedMap<string, number>>(MOST_PAGES);
  readonly #searches = new Tallies(10_000, 1);
  readonly #inspector: Inspector | undefined;

  constructor(inspector: Inspector | undefined) {
    this.#inspector = inspector;
  }

  /** Hears of each good answer. */
  note(request: OpenHead): void {
    const wantedAs = headerOf(request.headers, "sec-fetch-dest");
    if ((wantedAs !== "document" && wantedAs !== "iframe") || headerOf(request.headers, "sec-purpose")) return;
    const page = pageOf(urlOfRequest(request));
    const loads = this.#loads.get(page) ?? new BoundedMap<string, number>(MOST_BROWSERS);
    loads.set(headerOf(request.headers, "user-agent")?.slice(0, 200) ?? "", performance.now());
    this.#loads.set(page, loads);
  }

  wasLoadedSince(page: string, time: number): boolean {
    return [...(this.#loads.get(pageOf(page))?.values() ?? [])].some((at) => at > time);
  }

  /**
   * For something that has just happened on a page. Gives a question: has the same kind of browser loaded that page
   * again, and had the time to meet it again?
   */
  watchForReload(url: string): () => boolean {
    const page = pageOf(url);
    const happenedAt = performance.now();
    const [browser, loadedAt] = [...(this.#loads.get(page) ?? [])].at(-1) ?? [undefined, -Infinity];
    const took = happenedAt - loadedAt;
    const patience = GRACE_MS + (took < LONGEST_LOAD_MS ? took : GRACE_MS);
    return () =>
      [...(this.#loads.get(page) ?? [])].some(
        ([agent, at]) => agent === (browser ?? agent) && at > happenedAt && performance.now() > at + patience,
      );
  }

  /** The scripts that visitors have got from a port, the newest first. None while they are asked for too often. */
  scriptsOf(port: number): string[] {
    if (this.#searches.add("", SEARCHES_IN_TEN_SECONDS) > 0) return [];
    const scripts = (this.#inspector?.matching({ port }) ?? []).filter(
      ({ head, failed }) => !failed && head.method === "GET" && headerOf(head.headers, "sec-fetch-dest") === "script",
    );
    const urls = scripts.map(({ head }) => urlOfRequest(head));
    return [...new Map(urls.map((url) => [placeOf(url), url])).values()];
  }
}

/** A page's query may be why it fails. */
function pageOf(url: string): string {
  return placeOf(url) + (/^[^#?]*(\?[^#]*)/.exec(url)?.[1] ?? "");
}
