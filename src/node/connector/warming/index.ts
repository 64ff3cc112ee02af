import type { Preview } from "../../../client/index.ts";
import { allOf } from "../../../client/transport.ts";
import type { UncheckedJson } from "../../../tunnel/calls.ts";
import type { OpenHead } from "../../../tunnel/protocol.ts";
import { type Onlooker, WarmedPreview, type WarmingParts } from "./warmed-preview.ts";

/** After a gateway's restart all of its connectors return at once, and their calls should not. */
const REJOIN_SPREAD_MS = 30_000;

/** Loads previews' first pages ahead of their first visitors. */
export class Warming {
  readonly #parts: WarmingParts;
  /** By main port. */
  readonly #previews = new Map<OpenHead["to"], WarmedPreview>();
  #hasConnected = false;
  #rejoining: NodeJS.Timeout | undefined;
  #stopped = false;

  constructor(parts: WarmingParts) {
    this.#parts = parts;
  }

  /** Warms a preview, unless it says not to. */
  begin(preview: Preview, onlooker?: Onlooker): void {
    const { id, port, protocol, warm } = preview;
    const wanted = protocol === "http" && warm !== false && !this.#stopped;
    if (!wanted || this.#previews.get(port)?.id !== id) this.forget(port);
    if (!wanted) return;
    const warmed = this.#previews.get(port) ?? new WarmedPreview(this.#parts, preview, () => this.forget(port));
    this.#previews.set(port, warmed);
    if (onlooker) warmed.onlooker = onlooker;
    warmed.start();
  }

  forget(port: OpenHead["to"]): void {
    this.#previews.get(port)?.stop();
    this.#previews.delete(port);
  }

  /** Acts on the previews that name `warm`, which may have been made from outside. With a port, it warms that one anew. */
  async review(port?: number): Promise<void> {
    const { previews } = this.#parts.client;
    const listed = await allOf((page) => previews.list({ ...page, port })).catch(() => []);
    for (const preview of listed) {
      const isKnown = port === undefined && this.#previews.get(preview.port)?.id === preview.id;
      if (preview.warm === false || (preview.warm && !isKnown)) this.begin(preview);
    }
  }

  /** The tunnel has come up. The gateway could not call while it was down. */
  noteConnected(): void {
    const delayMs = this.#hasConnected ? Math.random() * REJOIN_SPREAD_MS : 0;
    this.#hasConnected = true;
    clearTimeout(this.#rejoining);
    this.#rejoining = setTimeout(() => this.review(), delayMs).unref();
  }

  /** Hears how an app has answered a request, and gives the modules to name with the answer, if any. */
  noteAnswer(head: OpenHead, status: number): string[] | undefined {
    if (head.background || head.method !== "GET") return undefined;
    if (status >= 400) for (const preview of this.#previews.values()) preview.noteFailure(head);
    return head.preload ? this.#previews.get(head.to)?.hintsFor(head, status) : undefined;
  }

  /** Whether a page's report of a failed asset may be about a hint alone. If the page does want it, its next load tells. */
  isAboutOldHint({ kind, url }: UncheckedJson): boolean {
    if (kind !== "asset" || typeof url !== "string" || !URL.canParse(url)) return false;
    const { port, pathname, search } = new URL(url);
    return this.hasJustHinted({ to: Number(port), target: pathname + search });
  }

  hasJustHinted(request: Pick<OpenHead, "to" | "target">): boolean {
    return [...this.#previews.values()].some((preview) => preview.hasJustHinted(request));
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#rejoining);
    for (const port of this.#previews.keys()) this.forget(port);
  }
}
