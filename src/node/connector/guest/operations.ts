import {
  everyItem,
  type GuestPorts,
  type GuestPreview,
  type List,
  type NotExposed,
  type Porthole,
  type Preview,
  type PreviewQuery,
  type SandboxHandle,
  type SharedPreview,
} from "../../../client/index.ts";
import { PortholeError } from "../../../core/errors.ts";
import { joinWarnings } from "../../../core/routes/warnings.ts";
import { checkBeforeHandover } from "../check/index.ts";
import type { Connector } from "../connector.ts";
import { type CheckResult, checkPorts } from "../ports/app-check.ts";
import { findListeners, type Listener, reachablePorts } from "../ports/listening.ts";
import type { DialPolicy } from "../relay/destinations.ts";
import type { GuestPreviewInput } from "./inputs.ts";

/** What a sandbox may do about its own ports. The gateway, not this, enforces `maxPorts` and `maxSharing`. */
export class Guest {
  readonly #client: Porthole;
  readonly #policy: DialPolicy;
  readonly #connector: Connector;
  /** By port. */
  readonly #heldPins = new Map<number, Pick<SharedPreview, "id" | "pinId" | "pin">>();
  #sandbox: SandboxHandle | undefined;

  constructor(client: Porthole, policy: DialPolicy, connector: Connector) {
    this.#client = client;
    this.#policy = policy;
    this.#connector = connector;
  }

  async expose(input: GuestPreviewInput): Promise<{ preview: GuestPreview; created: boolean }> {
    this.#requireReachable(input);
    const sandbox = await this.#ownSandbox();
    const { created, ...preview } = await sandbox.expose(input);
    return { created, preview: await this.#handOver(preview, await findListeners()) };
  }

  async declare(inputs: GuestPreviewInput[]): Promise<List<GuestPreview>> {
    for (const input of inputs) this.#requireReachable(input);
    const sandbox = await this.#ownSandbox();
    const declared = await sandbox.declare(inputs);
    const listeners = await findListeners();
    const items = await Promise.all(declared.items.map((item) => this.#handOver(item, listeners)));
    return { items, nextCursor: null };
  }

  async list(status: PreviewQuery["status"]): Promise<GuestPorts> {
    const sandbox = await this.#ownSandbox();
    const listeners = await findListeners();
    const items: GuestPreview[] = [];
    for await (const item of everyItem((page) => sandbox.previews({ ...page, status }))) {
      items.push(withCheckResult(item, await checkPorts(item, listeners)));
    }
    const listening = listeners && reachablePorts(listeners).filter((port) => port !== this.#policy.guestPort);
    return { items, nextCursor: null, listening };
  }

  async unexpose(port: number, reason: string | undefined): Promise<Preview | NotExposed> {
    const sandbox = await this.#ownSandbox();
    const revoked = await sandbox.unexpose(port, reason);
    this.#connector.warming.forget(port);
    return revoked;
  }

  /** Keeps the PIN of a preview that was made for no caller, until one exposes its port. The gateway gives it only once. */
  holdPin({ id, port, pin, pinId }: SharedPreview): void {
    if (pin) this.#heldPins.set(port, { id, pinId, pin });
  }

  #takePin({ id, port, pinId }: SharedPreview): string | undefined {
    const held = this.#heldPins.get(port);
    this.#heldPins.delete(port);
    return held?.id === id && held.pinId === pinId ? held.pin : undefined;
  }

  /** Adds what only the connector knows to a preview that a caller has exposed. */
  async #handOver(preview: SharedPreview, listeners: Listener[] | null): Promise<GuestPreview> {
    const { check, warning } = await checkBeforeHandover(this.#connector, preview, listeners);
    return { ...withCheckResult(preview, { ...check, warning }), pin: preview.pin ?? this.#takePin(preview), check };
  }

  async #ownSandbox(): Promise<SandboxHandle> {
    if (!this.#sandbox) {
      const { sandbox } = await this.#client.self();
      this.#sandbox = this.#client.sandbox(sandbox?.id ?? "");
    }
    return this.#sandbox;
  }

  /** The gateway cannot know which ports this connector refuses to dial. */
  #requireReachable({ port, companions = [] }: GuestPreviewInput): void {
    const { guestPort, ports } = this.#policy;
    for (const each of [port, ...companions]) {
      if (each === guestPort) throw new PortholeError("forbidden", "The guest API's own port cannot be exposed.");
      if (ports && !ports.includes(each))
        throw new PortholeError("forbidden", `This connector carries only these ports: ${ports.join(", ")}.`);
    }
  }
}

function withCheckResult(preview: SharedPreview, { result, warning }: CheckResult): GuestPreview {
  return {
    ...preview,
    listening: result !== "not_listening" && result !== "other_address",
    warning: joinWarnings(preview.warning, warning),
  };
}
