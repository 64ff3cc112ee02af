import type { GuestPorts, GuestPreview, List, NotExposed, Preview, PreviewInput } from "../core/api/types.ts";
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
}
