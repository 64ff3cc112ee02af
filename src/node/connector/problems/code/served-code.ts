// The app's own scripts and documents that browsers have been served, and the clues in them.
import { BoundedMap } from "../../../../core/bounded-map.ts";
import { headerOf } from "../../../../tunnel/protocol.ts";
import { bodiesOf, type CodedBody, readText } from "../../inspector/bodies.ts";
import type { Recording } from "../../inspector/recording.ts";
import type { AppFiles } from "../app-files.ts";
import { placeOf } from "../ledger.ts";
import { type Clue, cluesInDocument, cluesInScript } from "./clues.ts";

const MOST_FILES = 1000;
const MOST_UNREAD = 500;
/** `AppFiles` allows a few more, which are left to the rules. */
const MOST_FETCHES = 40;
const MOST_URL_CHARACTERS = 1024;
const MOST_SEARCHED_CHARACTERS = 2 * 1024 * 1024;
/** The look waits until a page has loaded. */
const QUIET_MS = 1500;
const DOCUMENT = /^(?:document|i?frame)$/;
const CODE = /^(?:document|i?frame|script|(?:shared|service)?worker)$/;
const LIBRARY = /node_modules|\/@(?:vite|react-refresh|id)\b|\/(?:vendors?|polyfills?)\b|[._]next_dist_/;
/** Asking for any other document again might repeat what it does. */
const STATIC_DOCUMENT = /^[^?]*\.html$|^\/$/;

export interface CodeFile {
  url: string;
  port: number;
  /** The request's `Sec-Fetch-Dest`. What a worker imports counts as `worker`. */
  loadedAs: string;
  /** Of the browser that last loaded it. */
  userAgent: string;
  /** Whether it may be asked for again, and would be the same without the visitor's cookies. */
  isRepeatable: boolean;
  /** The app's tag for its content. */
  version: string | undefined;
  clues: Clue[];
}

interface Unread {
  file: CodeFile;
  referer: string;
  body: CodedBody;
}

export class ServedCode {
  readonly #files = new BoundedMap<string, CodeFile>(MOST_FILES);
  readonly #unread = new BoundedMap<string, Unread>(MOST_UNREAD);
  /** Read, and not yet shown to the rules. */
  readonly #news = new BoundedMap<string, CodeFile>(MOST_UNREAD);
  readonly #onQuiet: () => void;
  #timer: NodeJS.Timeout | undefined;
  #reading: Promise<unknown> = Promise.resolve();

  constructor(onQuiet: () => void) {
    this.#onQuiet = onQuiet;
  }

  /** The ports whose files wait to be read or shown. */
  get waitingPorts(): number[] {
    const files = [...this.#news.values(), ...[...this.#unread.values()].map(({ file }) => file)];
    return [...new Set(files.map(({ port }) => port))];
  }

  /** Hears of every answer, so it only takes note. */
  note(recording: Recording): void {
    const { head, response } = recording;
    const loadedAs = headerOf(head.headers, "sec-fetch-dest") ?? "";
    if (!CODE.test(loadedAs) || (response?.status !== 200 && response?.status !== 304)) return;
    const { to: port, target, method } = head;
    const userAgent = headerOf(head.headers, "user-agent")?.slice(0, 300);
    if (!userAgent || typeof port !== "number" || target.length > MOST_URL_CHARACTERS || LIBRARY.test(target)) return;
    const url = `http://localhost:${port}${target}`;
    const isStatic = !DOCUMENT.test(loadedAs) || (STATIC_DOCUMENT.test(target) && !headerOf(head.headers, "cookie"));
    const version = headerOf(response.headers, "etag")?.slice(0, 100);
    const file = { url, port, loadedAs, userAgent, isRepeatable: isStatic && method === "GET", version, clues: [] };
    const referer = headerOf(head.headers, "referer")?.slice(0, MOST_URL_CHARACTERS) ?? "";
    this.#unread.set(placeOf(url), { file, referer, body: bodiesOf(recording)[1] });
    this.#lookLater();
  }

  filesOn(ports: number[]): CodeFile[] {
    return [...this.#files.values()].filter(({ port }) => ports.includes(port));
  }

  fileAt(url: string): CodeFile | undefined {
    return this.#files.get(placeOf(url));
  }

  /** Reads what these ports have served since the last time. */
  catchUp(ports: number[], files: AppFiles): Promise<unknown> {
    this.#reading = this.#reading.then(() => this.#readUnread(ports, files)).catch(() => undefined);
    return this.#reading;
  }

  takeNews(ports: number[]): CodeFile[] {
    const news = [...this.#news.values()].filter(({ port }) => ports.includes(port));
    for (const { url } of news) this.#news.delete(placeOf(url));
    return news;
  }

  /** For a port whose problems nobody wants. */
  skip(port: number): void {
    this.takeNews([port]);
    for (const [place, { file }] of this.#unread) if (file.port === port) this.#unread.delete(place);
  }

  /** Asks the app for a file as it is now. Without an answer, what is known of it stands. */
  async refresh(file: CodeFile, files: AppFiles): Promise<void> {
    const isDocument = DOCUMENT.test(file.loadedAs);
    const fetched = file.isRepeatable ? await files.read(file.url, isDocument ? "document" : "module") : undefined;
    if (fetched?.status === 404) Object.assign(file, { clues: [], version: undefined });
    if (fetched?.status !== 200) return;
    const version = headerOf(fetched.headers, "etag")?.slice(0, 100);
    if (version && version === file.version) return;
    Object.assign(file, { clues: await cluesOf(file, fetched.text ?? ""), version });
  }

  async #readUnread(ports: number[], files: AppFiles): Promise<void> {
    let fetches = 0;
    for (const [place, unread] of [...this.#unread]) {
      const { file, referer, body } = unread;
      if (!ports.includes(file.port)) continue;
      if (fetches === MOST_FETCHES) return this.#lookLater();
      const earlier = this.#files.get(place);
      const isWorkers = [this.fileAt(referer), earlier].some((each) => each?.loadedAs.endsWith("worker"));
      if (file.loadedAs === "script" && isWorkers) file.loadedAs = "worker";
      const isSame = file.version && file.version === earlier?.version && file.loadedAs === earlier.loadedAs;
      // A 304 has no body, and nor has an answer that the gateway holds already.
      const { text, truncated } = isSame || body.kept.size === 0 ? { text: null, truncated: true } : readText(body);
      file.clues = text ? await cluesOf(file, text) : (earlier?.clues ?? []);
      if (!isSame && truncated && file.isRepeatable) {
        fetches++;
        file.version = undefined;
        await this.refresh(file, files);
      }
      this.#files.set(place, file);
      this.#news.set(place, file);
      if (this.#unread.get(place) === unread) this.#unread.delete(place);
    }
  }

  #lookLater(): void {
    this.#timer = this.#timer?.refresh() ?? setTimeout(this.#onQuiet, QUIET_MS).unref();
  }
}

function cluesOf({ loadedAs }: CodeFile, whole: string): Promise<Clue[]> {
  const text = whole.slice(0, MOST_SEARCHED_CHARACTERS);
  return DOCUMENT.test(loadedAs) ? cluesInDocument(text) : cluesInScript(text, loadedAs.endsWith("worker"));
}
