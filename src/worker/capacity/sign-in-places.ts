// Each Gate and Session opens a database too. Their pools are apart, so that PINs cannot crowd out those who are signed in.
import { PortholeError } from "../../core/errors.ts";
import { configOf, type Env } from "../bindings/env.ts";
import { Pool } from "./pool.ts";

const RETRY_SECONDS = 15;
const pools = { gate: new Pool({ share: 1 / 4, least: 8 }), session: new Pool({ share: 1, least: 8 }) };

/** In a cluster the object may well be on another node. */
export function requirePlace(env: Env, kind: keyof typeof pools, name: string): void {
  if (configOf(env).settings.clustered || pools[kind].take(env, name)) return;
  const message = "The gateway has no room for another sign-in just now: it is at its limit on open files.";
  throw new PortholeError("gateway_unavailable", message, RETRY_SECONDS);
}
