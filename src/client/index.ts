import type * as Api from "../core/api/types.ts";
import type { Address, Policy, Tier } from "../core/routes/route.ts";
import { SandboxHandle } from "./sandbox.ts";
import { type ClientOptions, path, Transport } from "./transport.ts";

export type * from "../core/api/guest-types.ts";
export type * from "../core/api/types.ts";
export type { Address, HostMode, Policy, Tier } from "../core/routes/route.ts";
export { PortholeGuest } from "./guest.ts";
export { SandboxHandle } from "./sandbox.ts";
export { type ClientOptions, everyItem, PortholeApiError } from "./transport.ts";

/** A route as a controller posts it. */
export interface SyncedRoute extends Policy, Address {
  port: number;
  sharing?: Tier;
  label: string;
  sandboxID: string;
  orgID?: string;
  ready?: boolean;
  /** RFC 3339. */
  expiresAt?: string;
}

/** A client for Porthole's API. It needs nothing but `fetch`. Refusals throw `PortholeApiError`. */
export class Porthole {
  readonly #http: Transport;

  constructor(options: ClientOptions) {
    this.#http = new Transport(options);
  }

  readonly sandboxes = {
    create: (input: Api.SandboxInput = {}): Promise<Api.SandboxWithToken> =>
      this.#http.json("POST", "/v1/sandboxes", input),
    list: (query?: Api.SandboxQuery): Promise<Api.List<Api.Sandbox>> => this.#http.get("/v1/sandboxes", query),
  };

  readonly previews = {
    list: (query?: Api.PreviewQuery): Promise<Api.List<Api.Preview>> => this.#http.get("/v1/previews", query),
    get: (id: string): Promise<Api.Preview> => this.#http.get(path`/v1/previews/${id}`),
    revoke: (id: string, reason?: string): Promise<Api.Preview> =>
      this.#http.json("DELETE", path`/v1/previews/${id}`, { reason }),
    rotatePin: (id: string): Promise<Api.SharedPreview> => this.#http.json("POST", path`/v1/previews/${id}/pin`),
  };

  readonly links = {
    create: (previewId: string, options: { ttlSeconds?: number | undefined } = {}): Promise<Api.NewLink> =>
      this.#http.json("POST", path`/v1/previews/${previewId}/links`, options),
    list: (previewId: string, query?: Api.LinkQuery): Promise<Api.List<Api.Link>> =>
      this.#http.get(path`/v1/previews/${previewId}/links`, query),
    revoke: (id: string): Promise<Api.Link> => this.#http.json("DELETE", path`/v1/links/${id}`),
  };

  /** What controllers have synced. */
  readonly routes = {
    list: (query?: Api.RouteQuery): Promise<Api.List<Api.ListedRoute>> => this.#http.get("/v1/routes", query),
    /** Needs the admin token. */
    skipped: (query?: Api.SearchQuery): Promise<Api.List<Api.SkippedRoute>> =>
      this.#http.get("/v1/routes/skipped", query),
  };

  /** These need the admin token. A member lists and revokes their own. */
  readonly keys = {
    create: (input: Api.KeyInput): Promise<Api.NewApiKey> => this.#http.json("POST", "/v1/keys", input),
    list: (query?: Api.KeyQuery): Promise<Api.List<Api.ApiKey>> => this.#http.get("/v1/keys", query),
    revoke: (id: string): Promise<Api.RevokedKey> => this.#http.json("DELETE", path`/v1/keys/${id}`),
  };

  /** One sandbox and its ports. This makes no request. */
  sandbox(id: string): SandboxHandle {
    return new SandboxHandle(this.#http, id);
  }

  self(): Promise<Api.Self> {
    return this.#http.get("/v1/self");
  }

  audit(query?: Api.AuditQuery): Promise<Api.List<Api.AuditEvent>> {
    return this.#http.get("/v1/audit", query);
  }

  /** Needs the admin token. */
  status(): Promise<Api.GatewayStatus> {
    return this.#http.get("/v1/status");
  }

  /** Everything that the gateway stores, of one moment. It holds routes' bearers. Needs the admin token. */
  async exportBackup(): Promise<ReadableStream<Uint8Array>> {
    return (await this.#http.send("GET", "/v1/export", null)).body as ReadableStream<Uint8Array>;
  }

  /** Restores a backup, whole or not at all. Only `replace` lets it overwrite anything. Needs the admin token. */
  async importBackup(
    backup: string | Blob,
    options: { replace?: boolean | undefined } = {},
  ): Promise<{ rows: number }> {
    return this.#http.read(await this.#http.send("POST", "/v1/import", backup, options));
  }

  /** Replaces the routes that `source` owns. Needs the admin token. */
  syncRoutes(routes: readonly SyncedRoute[], source?: string): Promise<Api.SyncReport> {
    return this.#http.json("POST", "/internal/routes", routes, { source });
  }
}
