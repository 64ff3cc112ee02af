// Makes symptoms of what one walk comes upon.
import type { Preview } from "../../../core/api/types.ts";
import { browserHeaders } from "../../../core/api/warming.ts";
import { localPortOf } from "../../../core/translation/addresses.ts";
import { whenMended, whenNotAsked } from "../problems/build/namers.ts";
import type { Surroundings } from "../problems/rule.ts";
import type { NamedFile, Symptom } from "../problems/symptom.ts";
import type { Image } from "../walk/document.ts";
import { type Fetched, isOfKind } from "../walk/fetch-file.ts";
import type { Visit, WalkedFile } from "../walk/index.ts";
import { findMissingExport, type ModuleShape, shapeOf } from "../walk/linking.ts";
import { isLibrary } from "../walk/own-code.ts";
import { type Place, urlOf } from "../walk/places.ts";
import { syntaxFaultOf } from "../walk/syntax.ts";
import { addressesNamedIn } from "./named-ports.ts";

/** An error page has its message at its end. */
const KEPT_BODY_CHARACTERS = 256 * 1024;
const MOST_IMAGES = 50;
const MOST_PORTS = 10;
const WANTED_AS = { document: "document", module: "script", script: "script", style: "style", image: "image" };

export class Findings {
  /** What the page's tags show, for the check to ask for once the walk is done. */
  images: Image[] = [];
  readonly #preview: Preview;
  readonly #listening: number[];
  readonly #report: (symptom: Symptom) => void;
  readonly #files = new Map<string, WalkedFile>();
  readonly #shapes = new Map<string, ModuleShape>();
  readonly #ports = new Set<number>();

  constructor(preview: Preview, listening: number[], report: (symptom: Symptom) => void) {
    this.#preview = preview;
    this.#listening = listening;
    this.#report = report;
  }

  async noteVisit({ file, fetched, references, document, importMap }: Visit): Promise<void> {
    const url = urlOf(file, this.#preview);
    this.#files.set(url.href, file);
    if (document) this.images = document.images.slice(0, MOST_IMAGES);
    for (const each of [...references, ...(document?.images ?? [])]) this.#notePort(each.url.href, file);
    // A redirect may lead to a sign-in, since the walk has no cookies.
    if (!file.loads) return file.redirects > 0 && file.kind !== "document" ? undefined : this.noteAnswer(file, fetched);

    const { text } = fetched;
    if (text === undefined || file.kind === "style") return;
    const shape = file.kind === "module" ? await shapeOf(text, url, importMap) : undefined;
    if (shape) this.#shapes.set(url.href, shape);
    if (isLibrary(file.path)) return;
    for (const { origin, isCalled } of addressesNamedIn(document?.inlineCode ?? text)) {
      if (isCalled || this.#listening.includes(Number(origin.split(":").at(-1)))) this.#notePort(origin, file);
    }
    const fault = document ? undefined : await syntaxFaultOf(text, file.kind === "module");
    if (fault) this.#reportScript(file, fault.message);
  }

  /** For a file that has not loaded. A refusal is none of the app's faults, since a visitor may have cookies. */
  noteAnswer(file: Place & Pick<NamedFile, "kind"> & Pick<WalkedFile, "importedBy">, fetched: Fetched): void {
    const { kind } = file;
    const { status = 0, headers, text = "" } = fetched;
    const isPage = kind === "document";
    const isMissing = status === 404 || status === 410 || (status === 200 && isOfKind(headers, "document"));
    if (status < 500 && (isPage || !isMissing)) return;
    const url = urlOf(file, this.#preview).href;
    const requestHeaders = kind === "image" ? [] : browserHeaders(kind, new URL(url).origin);
    const body = text.slice(0, KEPT_BODY_CHARACTERS);
    const symptom: Symptom = {
      ...this.#placeOf(file),
      kind: isPage ? "request" : "asset",
      status,
      answer: { method: "GET", wantedAs: WANTED_AS[kind], requestHeaders, status, headers, body },
    };
    const isGone = async (now: Surroundings): Promise<boolean> =>
      isPage
        ? ((await now.files.read(url, kind))?.status ?? 500) < 500
        : !!(await (
            await whenMended(symptom, now.files)
          )?.(now));
    this.#report({ ...symptom, isGone });
  }

  /** Once all modules are known. */
  async noteMissingExports(): Promise<void> {
    for (const [url, shape] of this.#shapes) {
      const file = this.#files.get(url) as WalkedFile;
      const missing = !isLibrary(file.path) && (await findMissingExport(shape, ({ href }) => this.#shapes.get(href)));
      if (!missing) continue;
      const { specifier, name } = missing;
      this.#reportScript(file, `The requested module '${specifier}' does not provide an export named '${name}'`);
    }
  }

  /** As a browser would that could not run it. */
  #reportScript(file: WalkedFile, message: string): void {
    this.#report({ ...this.#placeOf(file), kind: "exception", message });
  }

  #notePort(url: string, file: WalkedFile): void {
    const { port, companions = [], appHost, url: origin } = this.#preview;
    const wantedPort = localPortOf(url, { origin, appHost });
    if (!wantedPort || wantedPort > 65535 || [port, ...companions, ...this.#ports].includes(wantedPort)) return;
    if (this.#ports.size >= MOST_PORTS) return;
    this.#ports.add(wantedPort);
    const namedBy = this.#chainTo(file);
    const page = urlOf(file, this.#preview).href;
    const symptom: Symptom = { seenBy: "check", kind: "port", port, wantedPort, page, url, namedBy };
    const isGone = async (now: Surroundings): Promise<boolean> =>
      (await whenNotAsked(symptom, now.files, (text) => text.includes(`:${wantedPort}`)))(now);
    this.#report({ ...symptom, isGone });
  }

  #placeOf(
    file: Place & Pick<WalkedFile, "importedBy">,
  ): Pick<Symptom, "seenBy" | "port" | "page" | "url" | "namedBy"> {
    const url = urlOf(file, this.#preview).href;
    const namedBy = this.#chainTo(file.importedBy);
    return { seenBy: "check", port: this.#preview.port, page: namedBy.at(-1)?.url ?? url, url, namedBy };
  }

  /** The files from the page to this one, each of which names the next. */
  #chainTo(place: Place | undefined): NamedFile[] {
    const chain: NamedFile[] = [];
    for (let at = place; at; ) {
      const url = urlOf(at, this.#preview).href;
      const file = this.#files.get(url);
      if (!file?.loads || chain.some((each) => each.url === url)) break;
      chain.unshift({ url, kind: file.kind });
      at = file.importedBy;
    }
    return chain;
  }
}
