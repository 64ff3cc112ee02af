import type { Preview } from "../../../core/api/types.ts";
import type { OpenHead } from "../../../tunnel/protocol.ts";
import type { Walk, WalkedPage } from "../walk/index.ts";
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

  constructor({ files, page }: Walk, preview: Preview) {
    if (page?.port !== preview.port || page.guardsScripts) return;
    this.#page = page;
    let bytes = 0;
    for (const file of files) {
      if (file.kind !== "module" || !file.loads || file.inTag) continue;
      const path = publicPathOf(file, preview);
      bytes += path.length + BYTES_AROUND_PATH;
      if (bytes > MAX_LIST_BYTES) break;
      this.#paths.push(path);
      this.#listed.add(`${file.port}${file.path}`);
    }
  }

  /** The list for the answer to a GET on the preview's main port, if it is to have one. */
  forAnswer({ target }: OpenHead, status: number): string[] | undefined {
    if (target !== this.#page?.path || this.#paths.length === 0) return undefined;
    // In a 304, the hints would replace the app's own Link header in the browser's copy.
    const takesHints = status === 200 || (status === 304 && !this.#page.hasLinkHeader);
    return takesHints ? this.#paths : undefined;
  }

  lists({ to, target }: OpenHead): boolean {
    return this.#listed.has(`${to}${target}`);
  }
}
