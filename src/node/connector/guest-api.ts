import http from "node:http";
import { GUEST_PATH } from "../../client/guest.ts";
import { PortholeApiError, type PreviewQuery } from "../../client/index.ts";
import { PortholeError } from "../../core/errors.ts";
import { hostnameOf, isLoopbackHost } from "../../core/http/hosts.ts";
import type { Guest } from "./guest.ts";

const MAX_BODY_BYTES = 1024 * 1024;
/** Browsers send one of these, and so does anything that came through a preview. Programs do not. */
const WEB_HEADERS = ["origin", "referer", "sec-fetch-site", "x-forwarded-host"];

/** The guest API: the sandbox's own ports, over loopback, with no token. */
export function createGuestApi(guest: Guest): http.Server {
  return http.createServer(async (request, response) => {
    const headers: http.OutgoingHttpHeaders = { "content-type": "application/json", "cache-control": "no-store" };
    let [status, body]: [number, unknown] = [200, undefined];
    try {
      [status, body] = await answer(guest, request);
    } catch (error) {
      const known = error instanceof PortholeError || (error instanceof PortholeApiError && error.status >= 400);
      const { code, message } = known ? error : { code: "gateway_unavailable", message: (error as Error).message };
      [status, body] = [known ? error.status : 503, { error: { code, message } }];
      headers["porthole-error"] = code;
    }
    response.writeHead(status, headers).end(JSON.stringify(body));
  });
}

async function answer(guest: Guest, request: http.IncomingMessage): Promise<[status: number, body: unknown]> {
  const { method, headers, url = "" } = request;
  // A foreign Host is a page that has pointed its own name at loopback.
  if (WEB_HEADERS.some((name) => name in headers) || !isLoopbackHost(hostnameOf(headers.host ?? ""))) {
    throw new PortholeError("forbidden", "The guest API takes no requests from web pages.");
  }
  const [path = "", query] = url.split("?");
  const port = path.startsWith(`${GUEST_PATH}/`) && /^\d{1,5}$/.exec(path.slice(GUEST_PATH.length + 1))?.[0];
  if (!port && path !== GUEST_PATH) throw new PortholeError("not_found", `The guest API is at ${GUEST_PATH}.`);

  const body = await readJson(request);
  if (port && method === "DELETE") return [200, await guest.unexpose(Number(port), body)];
  if (!port && method === "PUT") return [200, await guest.declare(body)];
  if (!port && method === "GET") {
    return [200, await guest.list((new URLSearchParams(query).get("status") ?? undefined) as PreviewQuery["status"])];
  }
  if (port || method !== "POST")
    throw new PortholeError("method_not_allowed", port ? "Use DELETE." : "Use GET, POST or PUT.");
  const { preview, created } = await guest.expose(body);
  return [created ? 201 : 200, preview];
}

async function readJson(request: http.IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    size += chunk.length;
    if (size > MAX_BODY_BYTES) throw new PortholeError("too_large", "The body is larger than 1 MiB.");
    chunks.push(chunk);
  }
  try {
    return JSON.parse(new TextDecoder().decode(Buffer.concat(chunks)).trim() || "{}");
  } catch {
    throw new PortholeError("bad_request", "The body is not valid JSON.");
  }
}
