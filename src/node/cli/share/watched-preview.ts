import { setTimeout as sleep } from "node:timers/promises";
import { Porthole, PortholeApiError, type Preview } from "../../../client/index.ts";
import { nodeFetch } from "../../io/net.ts";
import { requireGateway } from "../accounts/gateway-client.ts";
import { note } from "../terminal/output.ts";
import { describeChanges, describeNewcomer, type Ending, EXPIRED, endingOf, gone } from "./changes.ts";
import type { Opened } from "./open-preview.ts";

/** Each look is one read of the route table, so they grow rare as a share goes on. */
const LOOK_MS = { first: 1000, most: 15_000, growth: 1.2 };
/** The gateway's clock may be ahead of this machine's. */
const CLOCK_SLACK_MS = 60_000;

/** A share's preview as the gateway has it. It tells this run's own moves from other people's changes. */
export class WatchedPreview {
  current: Preview;
  /** The key's, or the connector's once the key has expired. */
  client: Porthole;
  readonly #opened: Opened;
  readonly #known: Set<string>;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(opened: Opened) {
    this.#opened = opened;
    this.current = opened.preview;
    this.client = opened.client;
    this.#known = new Set([opened.preview.id]);
  }

  /** Resolves when the preview has ended, or with nothing once `signal` is aborted. */
  async watch(signal: AbortSignal): Promise<Ending | undefined> {
    for (let ms = LOOK_MS.first; ; ms = Math.min(ms * LOOK_MS.growth, LOOK_MS.most)) {
      if (!(await sleep(Math.max(0, Math.min(ms, this.#msLeft())), true, { signal }).catch(() => false)))
        return undefined;
      if (this.#msLeft() <= 0) return EXPIRED;
      const ending = await this.look();
      if (ending) return ending;
    }
  }

  /** Says what has changed. A gateway that does not answer is no news: the tunnel reports that. */
  look(): Promise<Ending | undefined> {
    return this.#inTurn(() => this.#compare().catch((error) => this.#judgeRefusal(error)));
  }

  /** Looks first: `move` would make anew a preview that has been revoked, and fetch back one that was moved away. */
  moveTo([port, ...companions]: [number, ...number[]]): Promise<Ending | undefined> {
    return this.#inTurn(async () => {
      const ending = await this.#compare().catch((error) => this.#judgeRefusal(error) ?? Promise.reject(error));
      if (ending) return ending;
      const { label, sandboxId, sharing } = this.current;
      // Every call makes a link, and nobody is to be given this one.
      const input = { port, companions, label, sharing, move: true, linkTtlSeconds: 1 };
      const { created, ...moved } = await this.client.sandbox(sandboxId).expose(input);
      if (created) return endingOf(await this.client.previews.revoke(moved.id, "it had ended before it could move"));
      this.current = moved;
      return undefined;
    });
  }

  async #compare(): Promise<Ending | undefined> {
    const before = this.current;
    const { items } = await this.client.sandbox(before.sandboxId).previews();
    const same = items.find(({ id }) => id === before.id);
    const own = same ?? items.find(({ port }) => port === before.port);
    if (!own) return endingOf(await this.client.previews.get(before.id));
    if (same) for (const line of describeChanges(before, same)) note(line);
    for (const other of items.filter(({ id }) => !this.#known.has(id))) {
      this.#known.add(other.id);
      note(describeNewcomer(before, other, other === own));
    }
    this.current = own;
    return undefined;
  }

  #judgeRefusal(error: unknown): Ending | undefined {
    if (!(error instanceof PortholeApiError) || error.code === "bad_response") return undefined;
    if (error.status === 404) return gone("The preview is no longer in this share's sandbox.");
    const { client, self, sandbox } = this.#opened;
    if (error.status !== 401 || this.client !== client) return undefined;
    this.client = new Porthole({ url: requireGateway().url, token: sandbox.connectorToken, fetch: nodeFetch });
    const hasExpired = self.expiresAt && Date.parse(self.expiresAt) < Date.now() + CLOCK_SLACK_MS;
    if (!hasExpired) return new PortholeApiError(401, error.code, "The key that made this share was revoked.");
    note("Your key has expired. The share goes on until its sandbox does too. For longer, log in and share again.");
    return undefined;
  }

  #msLeft(): number {
    return this.current.expiresAt ? Date.parse(this.current.expiresAt) - Date.now() : Infinity;
  }

  #inTurn<T>(step: () => Promise<T>): Promise<T> {
    const result = this.#turn.then(step);
    this.#turn = result.catch(() => undefined);
    return result;
  }
}
