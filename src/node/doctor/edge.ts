import { once } from "node:events";
import type { LookupFunction } from "node:net";
import tls from "node:tls";
import { connectToFastest } from "../io/happy-eyeballs.ts";
import { lookup, nodeFetch } from "../io/net.ts";
import { hasPostQuantum, POST_QUANTUM_GROUP } from "../io/post-quantum.ts";
import { CHECK_TIMEOUT_MS, type CheckResult, causeOf, fail, ok, skip, warn } from "./check-result.ts";

// What a visitor's browser meets. `probe` is the origin of a label that does not exist.

const RENEW_DAYS = 14;
const DAY_MS = 86_400_000;

export function get(url: string, headers: Record<string, string> = {}): Promise<Response> {
  return nodeFetch(url, { headers, signal: AbortSignal.timeout(CHECK_TIMEOUT_MS) });
}

export function checkDns(probe: URL, resolve: LookupFunction = lookup): Promise<CheckResult> {
  const wildcard = probe.hostname.replace(/^[^.]+/, "*");
  return new Promise((done) => {
    resolve(probe.hostname, {}, (error, address) => {
      done(
        error
          ? fail(`${wildcard} does not resolve (${error.code}). Add a wildcard record.`)
          : ok(`${wildcard} is ${address}`),
      );
    });
  });
}

export async function checkRoute(probe: URL): Promise<CheckResult> {
  const response = await get(probe.href);
  if (response.headers.get("porthole-error") === "not_found") return ok("an unknown label gets the gateway's 404");
  if (response.status === 308)
    return fail("the gateway takes this for plain HTTP. Name the TLS proxy with --trusted-proxy.");
  return fail(`an unknown label gets ${response.status}, and not the gateway's 404. Does the route cover every label?`);
}

export async function checkCertificate(probe: URL): Promise<CheckResult> {
  if (probe.protocol !== "https:") return skip("this domain is served over plain HTTP");
  const { valid_from, valid_to } = await handshake(probe, {});
  const leftMs = Date.parse(valid_to) - Date.now();
  const detail = `trusted for every label; expires in ${Math.floor(leftMs / DAY_MS)} days`;
  // A certificate that lasts only days is not overdue from its first.
  const overdueMs = Math.min(RENEW_DAYS * DAY_MS, (Date.parse(valid_to) - Date.parse(valid_from)) / 4);
  return leftMs < overdueMs ? warn(detail) : ok(detail);
}

export async function checkPostQuantum(probe: URL): Promise<CheckResult> {
  if (probe.protocol !== "https:") return skip("this domain is served over plain HTTP");
  if (!hasPostQuantum()) {
    return skip(
      `Node ${process.versions.node} cannot test ${POST_QUANTUM_GROUP}: that needs OpenSSL 3.5, as in a current Node 24`,
    );
  }
  // The certificate has its own check, and nothing is sent on these connections.
  await handshake(probe, { rejectUnauthorized: false });
  return handshake(probe, { rejectUnauthorized: false, ecdhCurve: POST_QUANTUM_GROUP, minVersion: "TLSv1.3" }).then(
    () => ok(`${POST_QUANTUM_GROUP} is accepted`),
    () =>
      warn(
        `${POST_QUANTUM_GROUP} is refused. Whatever ends TLS must offer it: Cloudflare's edge, a front proxy, or serve on Node 24.`,
      ),
  );
}

async function handshake({ hostname, port }: URL, options: tls.ConnectionOptions): Promise<tls.PeerCertificate> {
  let socket: tls.TLSSocket | undefined;
  try {
    const connection = await connectToFastest(hostname, Number(port || 443), lookup);
    socket = tls.connect({ socket: connection, host: hostname, servername: hostname, ...options });
    await once(socket, "secureConnect", { signal: AbortSignal.timeout(CHECK_TIMEOUT_MS) });
    return socket.getPeerCertificate();
  } catch (error) {
    throw new Error(causeOf(error));
  } finally {
    socket?.destroy();
  }
}
