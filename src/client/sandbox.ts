import type * as Api from "../core/api/types.ts";
import type { WarmFile, WarmResult } from "../core/api/warming.ts";
import { path, type Transport } from "./transport.ts";

export class SandboxHandle {
  readonly id: string;
  readonly #http: Transport;
  readonly #path: string;

  constructor(http: Transport, id: string) {
    this.id = id;
    this.#http = http;
    this.#path = path`/v1/sandboxes/${id}`;
  }

  /** Registers the sandbox unless it exists. Safe to repeat; only the call that makes it gets a `connectorToken`. */
  ensure(input: Omit<Api.SandboxInput, "id"> = {}): Promise<Api.EnsuredSandbox> {
    return this.#http.json("PUT", this.#path, input);
  }

  get(): Promise<Api.Sandbox> {
    return this.#http.get(this.#path);
  }

  update(changes: Api.SandboxChanges): Promise<Api.Sandbox> {
    return this.#http.json("PATCH", this.#path, changes);
  }

  destroy(): Promise<Api.Sandbox> {
    return this.#http.json("DELETE", this.#path);
  }

  rotateToken(): Promise<Api.SandboxWithToken> {
    return this.#http.json("POST", `${this.#path}/token`);
  }

  /** Gives a port its preview. Safe to repeat: each call brings a new share link for the same preview. */
  async expose(input: number | Api.PreviewInput): Promise<Api.SharedPreview & { created: boolean }> {
    const body = JSON.stringify(typeof input === "number" ? { port: input } : input);
    const response = await this.#http.send("POST", `${this.#path}/previews`, body);
    return { ...(await this.#http.read<Api.SharedPreview>(response)), created: response.status === 201 };
  }

  /** Makes these the sandbox's only previews. */
  declare(previews: readonly Api.PreviewInput[]): Promise<Api.List<Api.SharedPreview>> {
    return this.#http.json("PUT", `${this.#path}/previews`, { previews });
  }

  unexpose(port: number, reason?: string): Promise<Api.Preview | Api.NotExposed> {
    return this.#http.json("DELETE", this.#path + path`/previews/${port}`, { reason });
  }

  /** Has the gateway load these files ahead of the first visitor. Needs this sandbox's connector token. */
  warm(port: number, files: readonly WarmFile[]): Promise<WarmResult> {
    return this.#http.json("POST", this.#path + path`/previews/${port}/warm`, { files });
  }

  previews(query?: Api.PreviewQuery): Promise<Api.List<Api.Preview>> {
    return this.#http.get(`${this.#path}/previews`, query);
  }

  /** The public host of a port. A port without a preview gets one first, on the default tier. */
  async getHost(port: number): Promise<string> {
    const { items } = await this.previews({ port });
    return new URL((items[0] ?? (await this.expose(port))).url).host;
  }

  /** A signed URL, valid for an hour, for a port on the `link` tier. */
  signUrl(port: number): Promise<Api.SignedUrl> {
    return this.#http.json("POST", "/v1/preview", { sandbox: this.id, port });
  }
}
