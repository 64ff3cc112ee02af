import dns from "node:dns/promises";
import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";
import { inRanges, isRange } from "../../../core/access/network.ts";
import { sleep } from "../../../core/time/deadline.ts";
import { StreamReset } from "../../../tunnel/protocol.ts";

/** A dev server that was just started gets this long to open its port. */
const STARTING_MS = 2000;
const CONNECT_TIMEOUT_MS = 10_000;
/** Dev servers bind to one or the other, depending on how `localhost` resolves for them. */
export const LOOPBACK: string[] = ["127.0.0.1", "::1"];

export interface AllowRule {
  range: string;
  ports: [first: number, last: number];
}

/** Where a connector may dial. It comes from the connector's own flags, so the edge cannot widen it. */
export interface DialPolicy {
  allow: AllowRule[];
  /** The loopback ports; when left out, whichever port the gateway has a route for. */
  ports?: number[] | undefined;
  /** The loopback addresses at which a port is the app's right now. With none, the port counts as closed. */
  addressesOf?: ((port: number) => Promise<string[]>) | undefined;
  /** Set if `porthole share` has chosen the ports. It decides nothing, and tells a fix how they are changed. */
  share?: "temporary" | "kept" | undefined;
  /** The guest API's port, which is never dialled. */
  guestPort?: number | undefined;
}

/** `CIDR:PORT` or `CIDR:FIRST-LAST`. */
export function parseAllowRule(text: string): AllowRule | undefined {
  const [, network = "", first = "", last = first] = /^(.+):(\d{1,5})(?:-(\d{1,5}))?$/.exec(text) ?? [];
  const range = network.replace(/[[\]]/g, "");
  const ports: AllowRule["ports"] = [Number(first), Number(last)];
  return isRange(range) && ports[0] >= 1 && ports[0] <= ports[1] && ports[1] <= 65535 ? { range, ports } : undefined;
}

/** Connects to where an `open` points, or throws the `StreamReset` that says why not. */
export function dial(to: number | string, policy: DialPolicy): Promise<net.Socket> {
  return typeof to === "number" ? dialLoopback(to, policy) : dialOrigin(to, policy);
}

export async function isListening(port: number, policy?: DialPolicy): Promise<boolean> {
  return (await connectToLoopback(port, policy))?.destroy() !== undefined;
}

export function mayDial(port: number, { ports, guestPort }: DialPolicy): boolean {
  return port !== guestPort && (!ports || ports.includes(port));
}

/** Waits for an app that is still starting. With the dial that follows, that takes at most `ms`. */
export async function awaitPort(
  to: number | string,
  policy: DialPolicy,
  ms: number,
  abandoned: () => boolean,
): Promise<void> {
  if (typeof to !== "number" || !mayDial(to, policy)) return;
  for (const deadline = Date.now() + ms - STARTING_MS; Date.now() < deadline; await sleep(200)) {
    if (abandoned()) throw new StreamReset("cancelled");
    if (await isListening(to, policy)) return;
  }
}

async function dialLoopback(port: number, policy: DialPolicy): Promise<net.Socket> {
  if (!mayDial(port, policy)) throw new StreamReset("refused");
  for (const deadline = Date.now() + STARTING_MS; ; await sleep(100)) {
    const socket = await connectToLoopback(port, policy);
    if (socket) return socket;
    if (Date.now() >= deadline) throw new StreamReset("port_closed");
  }
}

async function connectToLoopback(port: number, policy?: DialPolicy): Promise<net.Socket | undefined> {
  if (!policy?.addressesOf) return connectToAny(LOOPBACK, port);
  const socket = await connectToAny(await policy.addressesOf(port), port);
  if (!socket) return undefined;
  // The port may have changed hands between the look and the dial.
  const { remoteAddress = "" } = socket.on("error", () => undefined);
  if ((await policy.addressesOf(port)).includes(remoteAddress) && !socket.destroyed) return socket;
  socket.destroy();
  return undefined;
}

async function dialOrigin(origin: string, { allow, guestPort }: DialPolicy): Promise<net.Socket> {
  if (!URL.canParse(origin)) throw new StreamReset("refused");
  const url = new URL(origin);
  const port = Number(url.port || (url.protocol === "https:" ? 443 : 80));
  const ranges = allow.filter(({ ports }) => port >= ports[0] && port <= ports[1]).map(({ range }) => range);
  if (ranges.length === 0 || port === guestPort) throw new StreamReset("refused");

  // The addresses that are checked are the ones dialled, so a name cannot be rebound in between.
  const host = url.hostname.replace(/[[\]]/g, "");
  const found = await dns.lookup(host, { all: true }).catch(() => []);
  const allowed = found.map(({ address }) => address).filter((address) => inRanges(address, ranges));
  if (found.length > 0 && allowed.length === 0) throw new StreamReset("refused");
  const socket = await connectToAny(allowed, port);
  if (!socket) throw new StreamReset("unreachable");
  if (url.protocol !== "https:") return socket;

  const secure = tls.connect({ socket, host, ...(net.isIP(host) ? {} : { servername: host }) });
  if (await becomesReady(secure, "secureConnect")) return secure;
  throw new StreamReset("unreachable");
}

async function connectToAny(addresses: string[], port: number): Promise<net.Socket | undefined> {
  for (const host of addresses) {
    const socket = net.connect({ host, port, noDelay: true });
    if (await becomesReady(socket, "connect")) return socket;
  }
  return undefined;
}

async function becomesReady(socket: net.Socket, event: string): Promise<boolean> {
  try {
    await once(socket, event, { signal: AbortSignal.timeout(CONNECT_TIMEOUT_MS) });
    return true;
  } catch {
    socket.destroy();
    return false;
  }
}
