import type { Gate, RouteReplica, RouteTable, Session, Tunnel } from "../../../durable-objects/index.ts";
import { Keyring } from "../../core/credentials/keyring.ts";
import { PortholeError } from "../../core/errors.ts";
import { parseSettings, type Settings } from "../../core/settings/settings.ts";

/** The Worker's bindings. Its `PORTHOLE_*` settings are read through `configOf`. */
export interface Env {
  ROUTE_TABLE: DurableObjectNamespace<RouteTable>;
  ROUTE_REPLICA: DurableObjectNamespace<RouteReplica>;
  TUNNEL: DurableObjectNamespace<Tunnel>;
  GATE: DurableObjectNamespace<Gate>;
  SESSION: DurableObjectNamespace<Session>;
  VPC?: Fetcher;
  ADDRESS_LIMIT?: RateLimit;
  LABEL_LIMIT?: RateLimit;
  ANALYTICS?: AnalyticsEngineDataset;
  /** Set by `porthole serve`. */
  PACKAGE_FILES?: Fetcher;
  PORTHOLE_SELF_HOSTED?: string;
  PORTHOLE_RUN_ID?: string;
  PORTHOLE_TUNNEL_PLACES?: string;
}

/** Changes whenever the gateway has been restarted under `serve`. */
export function runIdOf(env: Env): string {
  return env.PORTHOLE_RUN_ID ?? "";
}

export interface Config {
  settings: Settings;
  keyring: Keyring;
}

const configs = new WeakMap<Env, Config>();

/** Parses the settings once per isolate. Throws `misconfigured` while they are bad. */
export function configOf(env: Env): Config {
  let config = configs.get(env);
  if (!config) {
    const settings = parseSettings(env);
    if (settings.via === "vpc" && !env.VPC) {
      throw new PortholeError("misconfigured", "PORTHOLE_VIA is vpc, but the Worker has no VPC binding");
    }
    config = { settings, keyring: new Keyring(settings.sessionSecrets) };
    configs.set(env, config);
  }
  return config;
}
