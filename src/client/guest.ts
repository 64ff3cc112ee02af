import type {
  GuestPorts,
  GuestPreview,
  InspectedRequest,
  Problem,
  RequestQuery,
  UntrustedList,
} from "../core/api/guest-types.ts";
import type { List, NotExposed, Preview, PreviewInput } from "../core/api/types.ts";
import { type ClientOptions, path, Transport } from "./transport.ts";

export const GUEST_ADDRESS = { host: "127.0.0.1", port: 7777 } as const;
export const GUEST_PATH = "/v1/self/expose";

/** A client for the guest API, which the connector serves inside a sandbox. It needs no token. */
export class PortholeGuest {
  readonly #http: Transport;

  constructor({ url, ...options }: Partial<Omit<ClientOptions, "token">> = {}) {
    this.#http = new Transport({ ...options, url: url ?? `http://${GUEST_ADDRESS.host}:${GUEST_ADDRESS.port}` });
  }

  expose(input: number | PreviewInput): Promise<GuestPreview> {
    return this.#http.json("POST", GUEST_PATH, typeof input === "number" ? { port: input } : input);
  }

  declare(previews: readonly PreviewInput[]): Promise<List<GuestPreview>> {
    return this.#http.json("PUT", GUEST_PATH, { previews });
  }

  unexpose(port: number, reason?: string): Promise<Preview | NotExposed> {
    return this.#http.json("DELETE", GUEST_PATH + path`/${port}`, { reason });
  }

  list(): Promise<GuestPorts> {
    return this.#http.get(GUEST_PATH);
  }

  /** Recent requests to this sandbox's ports, the newest first. */
  requests(query?: RequestQuery): Promise<UntrustedList<InspectedRequest>> {
    return this.#http.get("/v1/self/requests", query);
  }

  /** One of them, with the start of its bodies. */
  request(id: string): Promise<InspectedRequest> {
    return this.#http.get(path`/v1/self/requests/${id}`);
  }

  /** Sends one to the app again, and gives the new request with its response. */
  replay(id: string): Promise<InspectedRequest> {
    return this.#http.json("POST", path`/v1/self/requests/${id}/replay`);
  }

  /**
   * What goes wrong for visitors, the likeliest cause first. `since` leaves out what has not happened after that time.
   * If there is nothing, `wait` holds the call for up to 25 seconds until there is. A connector from before 0.3.0 does not wait.
   */
  problems(
    query: { port?: number | undefined; since?: string | undefined; wait?: number | undefined } = {},
  ): Promise<UntrustedList<Problem>> {
    return this.#http.get("/v1/self/problems", query, (query.wait ?? 0) * 1000);
  }
}
