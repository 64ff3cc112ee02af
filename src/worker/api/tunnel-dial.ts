import { clientKey } from "../../core/access/network.ts";
import { BoundedMap } from "../../core/bounded-map.ts";
import { bearerOf, digest } from "../../core/credentials/secrets.ts";
import { PortholeError } from "../../core/errors.ts";
import { versionIn } from "../../core/version.ts";
import { offers, TUNNEL_PROTOCOL } from "../../tunnel/protocol.ts";
import { type Env, runIdOf } from "../bindings/env.ts";
import { tunnelFor } from "../bindings/objects.ts";
import { admitDial } from "../capacity/tunnel-places.ts";
import { knownContinent } from "../directory/directory.ts";
import { DETAILS_HEADER, DIAL_URL, type TunnelDial } from "../transport/tunnel-request.ts";
import type { Visit } from "../visit/visit.ts";

/** In a cluster: the sandboxes whose connectors have dialled in through this node. */
const dialled = new BoundedMap<string, true>(100_000);
let leaving = false;

/** Has the tunnels that run through this node move to another, each once its streams are done. */
export async function sendConnectorsAway(env: Env): Promise<void> {
  leaving = true;
  const ids = [...dialled.keys()];
  while (ids.length > 0) await Promise.allSettled(ids.splice(-50).map((id) => tunnelFor(env, id).retire(runIdOf(env))));
}

/** `GET /v1/tunnel`: hands a connector's WebSocket to its sandbox's Tunnel. */
export async function dialTunnel(
  { request, env, ctx, directory, notes, settings, address }: Visit,
  query: Record<string, string | undefined>,
): Promise<Response> {
  // From the cache, so that a storm of redials stays off the table. The Tunnel soon drops a token that was just replaced.
  const token = bearerOf(request.headers.get("authorization"));
  const entry = token && (await directory.find("connector", digest(token)));
  if (!entry) {
    throw new PortholeError("unauthenticated", "A tunnel needs the connector token of a sandbox that has not ended.");
  }
  if (!offers(request.headers, TUNNEL_PROTOCOL)) {
    throw new PortholeError("bad_request", `A tunnel is a WebSocket with the subprotocol ${TUNNEL_PROTOCOL}.`);
  }
  const { sandboxId, epoch } = entry;
  notes.sandbox = sandboxId;
  const { instance = "", id = "", keep } = query;
  if (![instance, id, keep ?? ""].every((name) => /^[\w-]{0,64}$/.test(name))) {
    throw new PortholeError("bad_request", "instance, id and keep must be at most 64 letters and digits.");
  }
  // Not a 503, which would make the connector wait for seconds.
  if (leaving) throw new PortholeError("node_stopping", "This node of the gateway is stopping.");
  admitDial(env, ctx, sandboxId);
  if (settings.clustered) dialled.set(sandboxId, true);
  const dial: TunnelDial = {
    through: runIdOf(env),
    sandboxId,
    continent: knownContinent(),
    client: address && clientKey(address),
    epoch,
    instance,
    id,
    keep,
    resume: query.resume === "1",
    version: versionIn(request.headers.get("user-agent")),
  };
  const headers = { upgrade: "websocket", [DETAILS_HEADER]: JSON.stringify(dial) };
  return tunnelFor(env, sandboxId).fetch(DIAL_URL, { headers });
}
