import type { Lease } from "../../core/access/lease.ts";
import { Deadline } from "../../core/time/deadline.ts";
import { configOf, type Env } from "../bindings/env.ts";
import { closeSocket } from "../transport/relays.ts";
import { Directory, ownReplica } from "./directory.ts";
import type { Background } from "./fresh-cache.ts";
import { checkLeases, decodeLapses, type Lapses } from "./leases.ts";

/** A question is a JSON array of leases. Its answer is from `encodeLapses`, or null if nothing is known. */
const LINE_URL = "https://replica/v1/leases";
/** A line that is quiet for this long after a question is given up, and the next question opens another. */
const PATIENCE_MS = 3000;

/**
 * How a lasting stream asks, again and again, whether its lease holds. On Cloudflare an invocation may call objects
 * only so often, and each call is billed. So there the questions go to a replica as messages on one WebSocket.
 */
export class LeaseLine {
  readonly #env: Env;
  readonly #ctx: Background;
  #line: Promise<WebSocket | undefined> | undefined;

  constructor(env: Env, ctx: Background) {
    this.#env = env;
    this.#ctx = ctx;
  }

  /** Says of each lease whether it holds, or gives nothing if that cannot be found out in time. One question at a time. */
  async ask(leases: Lease[]): Promise<Lapses | undefined> {
    let deadline: Deadline | undefined;
    const late = new Promise<never>((_, reject) => {
      deadline = new Deadline(PATIENCE_MS, reject);
    });
    const verdicts = await Promise.race([this.#ask(leases), late]).catch(() => this.close());
    deadline?.clear();
    return verdicts ?? undefined;
  }

  /** An open line keeps its holder from ending or hibernating. */
  close(): undefined {
    this.#line?.then((socket) => socket && closeSocket(socket, 1000));
    this.#line = undefined;
  }

  async #ask(leases: Lease[]): Promise<Lapses | null> {
    // Plain workerd has no limit on calls.
    if (configOf(this.#env).settings.selfHosted) return this.#askByCalls(leases);
    if (this.#line && (await this.#line)?.readyState !== WebSocket.OPEN) this.close();
    this.#line ??= this.#open();
    const socket = await this.#line;
    // For minutes after an upgrade, a replica may be too old to take a line.
    if (!socket) return this.#askByCalls(leases);
    const answer = await new Promise<unknown[] | null>((resolve) => {
      socket.addEventListener("message", ({ data }) => resolve(JSON.parse(data as string)), { once: true });
      socket.send(JSON.stringify(leases));
    });
    return answer && decodeLapses(answer, leases.length);
  }

  #askByCalls(leases: Lease[]): Promise<Lapses> {
    return checkLeases(this.#env, this.#ctx, new Directory(this.#env, this.#ctx), leases);
  }

  async #open(): Promise<WebSocket | undefined> {
    try {
      const { webSocket } = await ownReplica(this.#env).fetch(LINE_URL, { headers: { upgrade: "websocket" } });
      webSocket?.accept();
      return webSocket ?? undefined;
    } catch {
      return undefined;
    }
  }
}
