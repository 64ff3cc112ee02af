// A browser learns of each level of a page's imports only from the level before, one round trip at a time.
// Told of them all with the document, it asks for them all at once.
import { isWarmPath, restrictsScripts } from "../../../core/api/warming.ts";
import { KIB } from "../../../core/memory-budgets.ts";
import { MODULES_HEADER } from "../../transport/tunnel-request.ts";
import type { Outgoing } from "../stages.ts";
import type { Next, Step } from "../step.ts";

const MAX_HEAD_BYTES = 32 * KIB;
/** With its default buffers, nginx refuses a response whose head passes 4 KB. */
const MAX_HEAD_BYTES_BEHIND_PROXY = 4 * KIB;
/** For what is added after this step: the status line, a renewed session's cookie, and the runtime's own headers. */
const RESERVED_BYTES = KIB;
/** Says nothing, but in a 304 it takes earlier hints out of the browser's copy. The runtime drops an empty header. */
const NO_HINTS = "<>;rel=self";
/** Nothing that could end the hint, or name another host. */
const HINTABLE = /^\/(?!\/)[\w@.~/?=&%+:$-]{0,300}$/;

/** Names a page's modules with its document. The connector has them from its walk. */
export const addPreloadHints: Step<Outgoing> = (request, next) =>
  takesHints(request) ? sendForHints(request, next) : next(request);

function takesHints({ visit, route, destination, placement, asStranger, background }: Outgoing): boolean {
  const isPage = visit.method === "GET" && /^(?:document|iframe)$/.test(visit.headers.get("sec-fetch-dest") ?? "");
  if (!isPage || !destination.tunnel || background || route.warm === false) return false;
  // A stranger on an open path is not to learn what else the app has.
  return placement.mode === "transparent" && !asStranger;
}

async function sendForHints(request: Outgoing, next: Next<Outgoing>): Promise<Response> {
  const answer = await next({ ...request, outbound: { ...request.outbound, preload: true } });
  const listed = answer.headers.get(MODULES_HEADER);
  if (listed === null) return answer;

  const response = new Response(answer.body, answer);
  const { status, headers } = response;
  headers.delete(MODULES_HEADER);
  if ((status !== 200 && status !== 304) || restrictsScripts(headers.get("content-security-policy"))) return response;
  const limit = request.visit.settings.trustedProxies.length > 0 ? MAX_HEAD_BYTES_BEHIND_PROXY : MAX_HEAD_BYTES;
  const link = linkFor(JSON.parse(listed), limit - RESERVED_BYTES - sizeOf(headers));
  if (link) headers.append("link", link);
  else if (status === 304 && !headers.has("link")) headers.set("link", NO_HINTS);
  return response;
}

/** As many of the paths as fit, from the first on. */
function linkFor(paths: string[], room: number): string {
  const hints: string[] = [];
  let bytes = 0;
  for (const path of paths) {
    if (!HINTABLE.test(path) || !isWarmPath(path)) continue;
    // Not `modulepreload`, after which some browsers take no import map.
    const hint = `<${path}>;rel=preload;as=script;crossorigin`;
    bytes += hint.length + ",".length;
    if (bytes > room) break;
    hints.push(hint);
  }
  return hints.join(",");
}

function sizeOf(headers: Headers): number {
  let head = "";
  headers.forEach((value, name) => {
    head += `${name}: ${value}\r\n`;
  });
  return new TextEncoder().encode(head).length;
}
