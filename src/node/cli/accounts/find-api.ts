// From whatever address of a gateway a person has at hand, to its API. No request here carries a token.
import { isIP } from "node:net";
import { PortholeApiError } from "../../../client/index.ts";
import { refusalOf } from "../../../client/transport.ts";
import { isLoopbackHost, parseHttpUrl } from "../../../core/http/hosts.ts";
import { GATEWAY_PATH } from "../../../core/http/paths.ts";
import { nodeFetch } from "../../io/net.ts";
import { UsageError } from "../terminal/options.ts";

const PROBE_MS = 10_000;
/** The gateway answers this path itself on every host, so an app in a preview cannot pose as the API. */
const PROBE_PATH = `${GATEWAY_PATH}which-host`;
/** What the API of every release says there. */
const API_ANSWER = "There is no such endpoint.";

type Finding = { is: "api" | "gateway" | "https only" | "other" } | { is: "silent"; why: string };

export async function findApi(given: string): Promise<string> {
  const [named, finding] = await reach(given);
  const { origin } = named;
  if (finding.is === "https only")
    throw new UsageError(`${origin} redirects to https. Name the gateway's API with https://.`);

  // A proxy may serve the API under a path. On a preview, a path is the app's, and may hold a link.
  const base = origin + named.pathname.replace(/\/(?:v1(?:\/.*)?|mcp|openapi\.json)?\/*$/, "");
  if (finding.is !== "gateway" && finding.is !== "silent" && base !== origin && (await isApi(base))) return base;
  if (finding.is === "api") return origin;

  const other = await findOtherHost(named, finding);
  if (other) return other;
  if (finding.is === "silent") throw new PortholeApiError(0, "unreachable", `Cannot reach ${origin}: ${finding.why}.`);
  if (finding.is === "gateway")
    throw new UsageError(`${origin} belongs to a gateway, but is not its API. That is at api.<the gateway's domain>.`);
  // A proxy may pass on only the API's own paths.
  return base;
}

/** Without a scheme it is https, and only on loopback is http tried as well. */
async function reach(given: string): Promise<[URL, Finding]> {
  // Without a dot or a port, it may be a token that was put in the wrong place, and must not be looked up.
  const isBare = /^(?:(?:[\w-]+(?:\.[\w-]+)+\.?|localhost|\[[\da-f:]+\])(?::\d+)?|[\w-]+:\d+)(?:[/?#]|$)/i.test(given);
  const url = parseHttpUrl(isBare ? `https://${given}` : given);
  if (!url) throw new UsageError("Name the gateway's API, such as https://api.preview.example.com.");
  const finding = await probe(url.origin);
  if (!isBare || finding.is !== "silent" || !isLoopbackHost(url.hostname)) return [url, finding];
  const plain = new URL(`http://${given}`);
  return [plain, await probe(plain.origin)];
}

async function findOtherHost({ protocol, hostname, host }: URL, finding: Finding): Promise<string | undefined> {
  if (isIP(hostname) || hostname.startsWith("[") || hostname.startsWith("api.")) return undefined;
  // Over plain http, anyone on the way can answer as the API.
  const canShowItself = protocol === "https:" || isLoopbackHost(hostname);
  const nameIt = (api: string): UsageError =>
    new UsageError(`${host} is not the gateway's API. That seems to be ${api}. If so, run: porthole login ${api}`);

  // The gateway's domain itself often has no address and no certificate.
  const below = `${protocol}//api.${host}`;
  if (await isApi(below)) {
    if (canShowItself) return below;
    throw nameIt(below);
  }
  const [, label = "", domain = ""] = /^([^.]+)\.(.+)$/.exec(host) ?? [];
  const beside = `${protocol}//api.${domain}`;
  if (finding.is !== "gateway" || !domain || !(await isApi(beside))) return undefined;
  // Any other name may be a gateway's whole domain, and then its neighbour is a stranger's.
  if (canShowItself && domain.includes(".") && /^(?:console|auth|login)$/.test(label)) return beside;
  throw nameIt(beside);
}

async function isApi(base: string): Promise<boolean> {
  return (await probe(base)).is === "api";
}

async function probe(base: string): Promise<Finding> {
  const signal = AbortSignal.timeout(PROBE_MS);
  try {
    const response = await nodeFetch(base + PROBE_PATH, { headers: { accept: "application/json" }, signal });
    if (response.headers.has("porthole-error")) return classify(response.status, await response.text());
    await response.body?.cancel();
    const leadsToHttps = base.startsWith("http:") && response.headers.get("location")?.startsWith("https:");
    return { is: leadsToHttps ? "https only" : "other" };
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    return { is: "silent", why: signal.aborted ? `no answer within ${PROBE_MS / 1000} s` : (code ?? message) };
  }
}

function classify(status: number, body: string): Finding {
  if (status === 404 && body.includes(API_ANSWER)) return { is: "api" };
  // A gateway in trouble says the same on every host, and that is what the person needs to hear.
  if (status !== 429 && status !== 503) return { is: "gateway" };
  return { is: "silent", why: refusalOf(status, body, "It").message.replace(/\.$/, "") };
}
