import { PortholeApiError } from "../../../client/index.ts";
import { urlToOpen } from "../../../client/wording.ts";
import { checkBeforeHandover } from "../../connector/check/index.ts";
import { Connector, type ConnectorOptions } from "../../connector/connector.ts";
import { findListeners } from "../../connector/ports/listening.ts";
import type { DialPolicy } from "../../connector/relay/destinations.ts";
import { requireGateway } from "../accounts/gateway-client.ts";
import { serveInspectorPage } from "../inspector/page.ts";
import { printProblem } from "../inspector/problem-lines.ts";
import { printPreview } from "../previews/preview-output.ts";
import { note } from "../terminal/output.ts";
import type { Ending } from "./changes.ts";
import { describeKeeping } from "./kept.ts";
import type { Opened, ShareOptions } from "./open-preview.ts";
import { keepRenewed, warnOfKeyExpiry } from "./renewal.ts";
import { WatchedPreview } from "./watched-preview.ts";

/** One run of `share`: a preview and its tunnel, whatever they lead to. */
export class Share {
  readonly origin: string;
  /** The ports that the command line names. */
  readonly named: number[];
  /** Resolves when the tunnel first works. */
  readonly connected: Promise<void>;
  /** Resolves if the share ends for a cause from outside. Its tunnel has then stopped. */
  readonly ended: Promise<Ending>;
  /** What the connector may dial, the main port first. The gateway cannot add to them. */
  readonly ports: number[];
  readonly #opened: Opened;
  readonly #options: ShareOptions;
  readonly #preview: WatchedPreview;
  readonly #stopping = new AbortController();
  #onConnected!: () => void;
  #onEnded!: (ending: Ending) => void;
  #connector: Connector | undefined;
  #tunnel: Promise<void> | undefined;
  #inspectorPage: string | undefined;
  #isAnnounced = false;
  #hasEnded = false;

  constructor(opened: Opened, options: ShareOptions) {
    this.#opened = opened;
    this.#options = options;
    this.#preview = new WatchedPreview(opened);
    this.origin = new URL(opened.preview.url).origin;
    this.named = opened.named;
    this.ports = [...new Set([opened.preview.port, ...opened.named])];
    this.connected = new Promise((resolve) => {
      this.#onConnected = resolve;
    });
    this.ended = new Promise((resolve) => {
      this.#onEnded = resolve;
    });
  }

  /** Aborted when the share ends, for whatever cause. */
  get signal(): AbortSignal {
    return this.#stopping.signal;
  }

  async connect({
    onRequest,
    addressesOf,
  }: Pick<ConnectorOptions, "onRequest"> & Pick<DialPolicy, "addressesOf">): Promise<void> {
    let wasConnected = false;
    const connector = new Connector({
      url: requireGateway().url,
      token: this.#opened.sandbox.connectorToken,
      policy: { allow: [], ports: this.ports, addressesOf, share: this.#options.keep ? "kept" : "temporary" },
      inspect: this.#options.inspector,
      onRequest,
      onState: (connected, cause) => {
        if (!connected) return note(`${cause} Trying again.`);
        if (wasConnected) note("Connected again.");
        wasConnected = true;
        this.#onConnected();
      },
    });
    this.#connector = connector;
    connector.problems.onNew = printProblem;
    if (this.#options.inspector) this.#inspectorPage = await serveInspectorPage(connector);
    this.#tunnel = connector.run().catch(async (error) => this.#end(await this.#explain(error)));
    this.signal.addEventListener("abort", keepRenewed(this.#opened));
    void this.#preview.watch(this.signal).then((ending) => this.#end(ending));
  }

  /** Prints the link, and what goes with it. `aside` leaves standard output alone. */
  announce({ name = this.#describePorts(), aside = false }: { name?: string | undefined; aside?: boolean }): void {
    if (this.signal.aborted) return;
    this.#isAnnounced = true;
    const { shareUrl, shareExpiresAt, pin, warning } = this.#opened.preview;
    printPreview({ ...this.#preview.current, shareUrl, shareExpiresAt, pin, warning }, { ...this.#options, aside });
    if (this.#options.keep) for (const line of describeKeeping(this.#opened)) note(line);
    else note("To keep the address and its links for the next run, add --label NAME --keep.");
    warnOfKeyExpiry(this.#opened.self.expiresAt);
    if (this.#inspectorPage) note(`Inspector: ${this.#inspectorPage} (on this machine only)`);
    void this.#checkAndWarm();
    note(`Sharing ${name}. Ctrl-C ends ${this.#options.keep ? "this run" : "it"}.`);
  }

  /** With the link again, since a server that starts late may have cleared the screen. */
  announceMove(): void {
    const link = urlToOpen({ ...this.#preview.current, shareUrl: this.#opened.preview.shareUrl });
    note(`Now sharing ${this.#describePorts()}, at the same link: ${link}`);
  }

  #describePorts(): string {
    return this.ports.map((port) => `localhost:${port}`).join(" and ");
  }

  /** Leads the preview to these ports, the main one first. Its links and sessions go along. */
  async moveTo(ports: [number, ...number[]]): Promise<void> {
    const before = [...this.ports];
    // The gateway may send a visitor to the new port before its answer is here.
    this.ports.push(...ports);
    let after = before;
    try {
      this.#end(await this.#preview.moveTo(ports));
      after = ports;
    } finally {
      this.ports.splice(0, Infinity, ...after);
    }
    if (before[0] === ports[0] || !this.#isAnnounced) return;
    this.#connector?.warming.forget(before[0] as number);
    void this.#checkAndWarm();
  }

  async close(): Promise<void> {
    this.#stop();
    await this.#tunnel;
    const { client, sandbox } = this.#opened;
    const { id, label } = this.#preview.current;
    if (this.#options.keep) {
      if (this.#isAnnounced && !this.#hasEnded)
        note(`${label} is kept. Visitors see a waiting page until its next run.`);
      return;
    }
    try {
      await client.sandbox(sandbox.id).destroy();
    } catch {
      // The key may have ended, and the connector's token can still take the preview away.
      await this.#preview.look();
      const { client: fallback } = this.#preview;
      if (fallback !== client) await fallback.previews.revoke(id).catch(() => undefined);
      if (!this.#hasEnded) note(`The sandbox ${sandbox.id} could not be removed. It expires within a day.`);
    }
  }

  async #checkAndWarm(): Promise<void> {
    const connector = this.#connector as Connector;
    const { check, warning } = await checkBeforeHandover(connector, this.#preview.current, await findListeners());
    if (this.signal.aborted) return;
    // The problems themselves are printed as all new ones are.
    for (const line of [warning, check.unchecked]) if (line) note(line);
  }

  /** A tunnel that is refused knows only that its token is no good. */
  async #explain(error: PortholeApiError): Promise<Ending> {
    if (error.status !== 401 || this.signal.aborted) return error;
    const cause = "Another run has taken up this share, or its connector token was replaced.";
    return (await this.#preview.look()) ?? new PortholeApiError(error.status, error.code, cause);
  }

  #end(ending: Ending | undefined): void {
    if (!ending || this.signal.aborted) return;
    this.#hasEnded = true;
    this.#stop();
    this.#onEnded(ending);
  }

  #stop(): void {
    this.#stopping.abort();
    this.#connector?.stop();
  }
}
