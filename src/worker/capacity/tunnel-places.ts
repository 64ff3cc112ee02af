// workerd ends when it runs out of file descriptors. So under `serve` a Tunnel is called only if it has a place,
// and there are as many places as the limit allows with every tunnel awake.
import { PortholeError } from "../../core/errors.ts";
import { metric } from "../../core/prometheus.ts";
import { steadyNow } from "../../core/time/steady-clock.ts";
import { configOf, type Env } from "../bindings/env.ts";
import { tunnelFor } from "../bindings/objects.ts";
import { log } from "../logging/log.ts";
import { LINGER_MS, Pool, tunnelPlacesOf } from "./pool.ts";
import { isShortOf } from "./shortages.ts";

const PRUNE_EVERY_MS = 1000;
const RETRY_SECONDS = 15;
/** A refused connector dials again within this time. */
const RECENT_MS = 90_000;
const LOOKS_AT_ONCE = 4;
const LOOK_EVERY_MS = 1000;

/** By sandbox: until when it holds its place. While it is connected, that is for ever. */
const places = new Map<string, number>();
/** The places that are held without a connection. The rest are kept for connectors. */
const offline = new Pool({ share: 1 / 5, least: 2 });
let lookedAt = -Infinity;
let prunedAt = -Infinity;
let refusedAt = -Infinity;
let loggedAt = -Infinity;
let refusals = 0;

/** The sandboxes whose Tunnels are connected, or have been in use a moment ago. */
export function placedTunnels(): string[] {
  prune();
  return [...places.keys()];
}

function prune(): void {
  const now = steadyNow();
  if (now - prunedAt < PRUNE_EVERY_MS) return;
  prunedAt = now;
  for (const [sandboxId, until] of places) if (until < now) places.delete(sandboxId);
}

function takePlace(env: Env, sandboxId: string): boolean {
  if (!env.PORTHOLE_SELF_HOSTED || places.get(sandboxId) === Infinity) return true;
  prune();
  if (!places.has(sandboxId) && (places.size >= tunnelPlacesOf(env) || isShortOf("descriptors"))) return false;
  places.set(sandboxId, steadyNow() + LINGER_MS);
  return true;
}

/** A Tunnel says how it stands, whenever that may have changed. */
export function keepPlace(env: Env, sandboxId: string | undefined, connected: boolean): void {
  if (!env.PORTHOLE_SELF_HOSTED || sandboxId === undefined) return;
  if (connected) places.set(sandboxId, Infinity);
  else if (places.has(sandboxId)) places.set(sandboxId, steadyNow() + LINGER_MS);
}

/** Whether to call a Tunnel for anything but a dial. In a cluster it may well be connected on another node. */
export function mayCallTunnel(env: Env, sandboxId: string): boolean {
  if (configOf(env).settings.clustered || places.get(sandboxId) === Infinity) return true;
  return offline.take(env, sandboxId) && takePlace(env, sandboxId);
}

/** On a single node, a Tunnel without a place has no connection, and no dial on its way. */
export function mayBeConnected(env: Env, sandboxId: string): boolean {
  return !env.PORTHOLE_SELF_HOSTED || configOf(env).settings.clustered || places.has(sandboxId);
}

/** A connector that vanished without closing is dropped only once somebody looks. Each place gets its turn. */
async function lookForSilent(env: Env): Promise<void> {
  if (steadyNow() - lookedAt < LOOK_EVERY_MS) return;
  lookedAt = steadyNow();
  const oldest = [...places.keys()].filter((id) => places.get(id) === Infinity).slice(0, LOOKS_AT_ONCE);
  for (const id of oldest) {
    places.delete(id);
    places.set(id, Infinity);
  }
  await Promise.allSettled(oldest.map((id) => tunnelFor(env, id).status()));
}

export function admitDial(env: Env, ctx: Pick<ExecutionContext, "waitUntil">, sandboxId: string): void {
  if (takePlace(env, sandboxId)) return;
  ctx.waitUntil(lookForSilent(env));
  refusals++;
  refusedAt = steadyNow();
  if (refusedAt - loggedAt > RECENT_MS) {
    loggedAt = refusedAt;
    log("tunnels_full", { places: tunnelPlacesOf(env), used: places.size });
  }
  throw noRoomForTunnel();
}

export function noRoomForTunnel(): PortholeError {
  const message = "The gateway has no room for another tunnel: it is at its limit on open files.";
  return new PortholeError("gateway_unavailable", message, RETRY_SECONDS).withDelivery("none");
}

export function placesWarning(env: Env): string | undefined {
  if (steadyNow() - refusedAt > RECENT_MS) return undefined;
  return (
    `Connectors are being turned away: this node's limit on open files has room for ${tunnelPlacesOf(env)} tunnels. ` +
    "Raise it (ulimit -n, or LimitNOFILE), and restart serve."
  );
}

export function placeMetrics(env: Env): string {
  const limit = env.PORTHOLE_TUNNEL_PLACES === undefined ? undefined : tunnelPlacesOf(env);
  return [
    metric("tunnel_places", "gauge", "How many tunnels the limit on open files has room for.", limit),
    metric("tunnel_places_used", "gauge", "Tunnels that are connected, or were just in use.", placedTunnels().length),
    metric("refused_dials_total", "counter", "Dials that found no place.", refusals),
  ].join("");
}
