import type { Preview } from "../../../core/api/types.ts";
import type { OpenHead } from "../../../tunnel/protocol.ts";
import type { Walk, WalkedFile, WalkedPage } from "../walk/index.ts";
import { publicPathOf } from "../walk/places.ts";

const MAX_LIST_BYTES = 24 * 1024;
/** The quotes and the comma around a path in JSON. */
const BYTES_AROUND_PATH = 3;

/** The modules that a browser would otherwise learn of one level at a time. They come from a walk, never from a visitor. */
export class Hints {
  readonly #page: WalkedPage | undefined;
  readonly #paths: string[] = [];
  /** The same, each as its port and its path there. */
  readonly #listed = new Set<string>();

  static of({ files, page }: Walk, preview: Preview): Hints {
    // A browser keeps a page's Link header. Beside the app's own, a 304 could not take an old hint out of it again.
    if (page?.port !== preview.port || page.guardsScripts || page.hasLinkHeader) return new Hints(undefined);
    const hints = new Hints(page);
    let bytes = 0;
    for (const file of files.filter(isWorthHinting)) {
      const path = publicPathOf(file, preview);
      bytes += path.length + BYTES_AROUND_PATH;
      if (bytes > MAX_LIST_BYTES) break;
      hints.#paths.push(path);
      hints.#listed.add(`${file.port}${file.path}`);
    }
    return hints;
  }

  private constructor(page: WalkedPage | undefined) {
    this.#page = page;
  }

  /** An empty list for the same page. It takes the old one out of browsers' copies. */
  emptied(): Hints {
    return new Hints(this.#page);
  }

  /** The list for the answer to a GET on the preview's main port, if it is to have one. */
  forAnswer({ target }: OpenHead, status: number): string[] | undefined {
    return target === this.#page?.path && (status === 200 || status === 304) ? this.#paths : undefined;
  }

  lists({ to, target }: Pick<OpenHead, "to" | "target">): boolean {
    return this.#listed.has(`${to}${target}`);
  }
}

/** A hint is fetched before the page's scripts have run, so its answer must not depend on a cookie that they set. */
function isWorthHinting({ kind, loads, inTag, mayBeKept, variesByCookie }: WalkedFile): boolean {
  return kind === "module" && loads && !inTag && mayBeKept && !variesByCookie;
}
