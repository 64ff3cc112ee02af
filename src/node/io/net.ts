import dns from "node:dns";
import http from "node:http";
import https from "node:https";
import type { LookupFunction, Server } from "node:net";
import { Readable } from "node:stream";
import { isLocalhostName } from "../../core/http/hosts.ts";
import { USER_AGENT } from "../../core/version.ts";
import { connectToFastest } from "./happy-eyeballs.ts";
import { proxyAgentFor } from "./proxy.ts";

/** What Cloudflare allows. Node's own default is 16 KiB. */
export const MAX_HEADER_BYTES: number = 128 * 1024;

export interface HostPort {
  host: string;
  port: number;
}

/** Resolves `*.localhost` to loopback as browsers do. Node leaves it to DNS, which does not. */
export const lookup: LookupFunction = (hostname, options, callback) => {
  if (!isLocalhostName(hostname)) return dns.lookup(hostname, options, callback);
  const addresses = [
    { address: "127.0.0.1", family: 4 },
    { address: "::1", family: 6 },
  ];
  process.nextTick(() => (options.all ? callback(null, addresses) : callback(null, "127.0.0.1", 4)));
};

/** Gives an agent its connections by `connectToFastest`. */
function racing<Agent extends http.Agent>(agent: Agent): Agent {
  const overTls = agent instanceof https.Agent ? agent.createConnection.bind(agent) : undefined;
  agent.createConnection = (options, done) => {
    connectToFastest(String(options.host), Number(options.port), lookup).then(
      (socket) => done?.(null, overTls?.({ ...options, socket } as https.RequestOptions) ?? socket),
      (error) => done?.(error, undefined as never),
    );
    return undefined;
  };
  return agent;
}

/** The settings of Node's global agents. */
const POOLING: http.AgentOptions = { keepAlive: true, timeout: 5000 };
const POOLS = { plain: racing(new http.Agent(POOLING)), secure: racing(new https.Agent(POOLING)) };

/** How to reach the gateway: straight, or through the proxy that `HTTPS_PROXY` and `NO_PROXY` choose. */
export function agentFor(url: string, { direct = false, pooled = false } = {}): http.Agent {
  const target = new URL(url);
  const viaProxy = direct ? undefined : proxyAgentFor(target, lookup);
  if (viaProxy) return viaProxy;
  if (target.protocol === "https:") return pooled ? POOLS.secure : racing(new https.Agent());
  return pooled ? POOLS.plain : racing(new http.Agent());
}

/** As much of `fetch` as the SDK uses, with `agentFor`: Node 20's own takes neither a proxy nor a resolver. */
export function nodeFetch(url: string, init: RequestInit, direct = false): Promise<Response> {
  return new Promise((resolve, reject) => {
    const headers: Record<string, string> = {
      "user-agent": USER_AGENT,
      ...Object.fromEntries(new Headers(init.headers)),
    };
    const body = init.body ? new Blob([init.body as string | Blob]) : undefined;
    if (body) headers["content-length"] = String(body.size);
    const agent = agentFor(url, { direct, pooled: true });
    const options = { method: init.method, headers, signal: init.signal ?? undefined, agent };
    const request = (url.startsWith("https:") ? https : http).request(url, options, (response) => {
      const status = response.statusCode ?? 502;
      const content = [204, 205, 304].includes(status) ? null : (Readable.toWeb(response) as ReadableStream);
      resolve(new Response(content, { status, headers: toPairs(response.rawHeaders) }));
    });
    request.on("error", reject);
    // Node reports an abort only once the request has its connection.
    const abort = (): void => reject(Object.assign(new Error("The request was aborted."), { name: "AbortError" }));
    init.signal?.addEventListener("abort", abort);
    request.once("socket", () => init.signal?.removeEventListener("abort", abort));
    if (body) Readable.fromWeb(body.stream()).pipe(request);
    else request.end();
  });
}

export function toPairs(rawHeaders: string[]): [string, string][] {
  const pairs: [string, string][] = [];
  for (let i = 0; i < rawHeaders.length; i += 2) pairs.push([rawHeaders[i] as string, rawHeaders[i + 1] as string]);
  return pairs;
}

export function formatHostPort({ host, port }: HostPort): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

const LISTEN_CAUSES: Record<string, string> = {
  EADDRINUSE: "the port is already in use",
  EACCES: "this user may not open that port",
  EADDRNOTAVAIL: "this machine has no such address",
  ENOTFOUND: "the host name is unknown",
};

export function listenError(address: HostPort, { code = "" }: NodeJS.ErrnoException): Error {
  const message = `Cannot listen on ${formatHostPort(address)}: ${LISTEN_CAUSES[code] ?? code}.`;
  return Object.assign(new Error(message), { code });
}

/** Starts listening and gives the port. An empty host means every interface. */
export function listen(server: Server, { host, port }: HostPort): Promise<number> {
  return new Promise((resolve, reject) => {
    const fail = (error: Error): void => reject(listenError({ host, port }, error));
    server.once("error", fail);
    server.listen(host ? { host, port } : { port }, () => {
      server.off("error", fail);
      resolve((server.address() as { port: number }).port);
    });
  });
}
