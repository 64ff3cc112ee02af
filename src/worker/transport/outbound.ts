import { PortholeError } from "../../core/errors.ts";
import { usualSpelling } from "../../core/http/header-map.ts";
import type { Settings } from "../../core/settings/settings.ts";
import { Deadline } from "../../core/time/deadline.ts";
import { USER_AGENT } from "../../core/version.ts";
import { type HeaderPairs, headerOf, type OpenHead } from "../../tunnel/protocol.ts";
import { configOf, type Env } from "../bindings/env.ts";
import { pipeOfLength, pump } from "./bodies.ts";

/** A request on its way out, whatever transport carries it. */
export interface Outbound {
  /** `http`, when left out. */
  kind?: OpenHead["kind"];
  method: string;
  /** The origin to reach, or a port on the tunnelled sandbox's own loopback. */
  to: string | number;
  /** Path and query, ready to send. */
  target: string;
  /** Names are lower case. */
  headers: HeaderPairs;
  body: ReadableStream | null;
  /** How long to wait for response headers once the request body has stopped moving. */
  timeoutMs: number;
  signal?: AbortSignal | undefined;
  /** The response's body is wanted as it was coded. Otherwise reading it undoes gzip and Brotli. */
  raw?: boolean;
  /** For a tunnel: the gateway asks for itself, so the request is no visitor's activity and wakes no sandbox. */
  background?: true;
  /** For a tunnel: the connector is to name the document's modules. */
  preload?: true;
}

/** Carries a request to its app, by some transport. */
export type Send = (outbound: Outbound) => Promise<Response>;

/** A POST of the gateway's own. Its signal ends it, answer and all, after `limitMs`. */
export function jsonPost(url: string, json: string, credential: HeaderPairs[0], limitMs: number): Outbound {
  const [{ origin, pathname, search }, body] = [new URL(url), new Blob([json])];
  return {
    method: "POST",
    to: origin,
    target: pathname + search,
    headers: [
      credential,
      ["user-agent", USER_AGENT],
      ["content-type", "application/json"],
      ["content-length", String(body.size)],
    ],
    body: body.stream(),
    signal: AbortSignal.timeout(limitMs),
    // Later than the signal, which is how a caller tells a time-out from another failure.
    timeoutMs: limitMs * 2,
  };
}

export function unavailable(message: string): PortholeError {
  return new PortholeError("preview_unavailable", message);
}

/** For an app that the request has certainly not reached. */
export function unreached(message: string): PortholeError {
  return unavailable(message).withDelivery("none");
}

export function invalidResponse(): PortholeError {
  return unavailable("The app's response is not valid HTTP.");
}

export function silentUpstream(timeoutMs: number): PortholeError {
  return unavailable(`The app is silent: it sent no response within ${timeoutMs / 1000} s.`);
}

/** Sends a request by `direct` or `vpc`, and gives the response with its body unread. */
export function sendByFetch(env: Env, via: string, outbound: Outbound): Promise<Response> {
  const { settings } = configOf(env);
  const { method, body, timeoutMs, signal = null } = outbound;
  const url = `${outbound.to}${outbound.target}`;
  // The runtime reads an object much faster than it reads pairs. No name is there twice.
  const headers: Record<string, string> = {};
  const access = via === "direct" && settings.access ? accessHeaders(settings.access, url) : [];
  for (const [name, value] of outbound.headers.concat(access)) headers[usualSpelling(name)] = value;
  if (outbound.kind === "websocket") headers.Upgrade = "websocket";

  return new Promise((resolve, reject) => {
    if (via === "vpc" && !env.VPC) throw unreached("The upstream is unreachable: the gateway has no VPC binding.");
    // A fetch that runs out of time is cancelled when the request that made it ends.
    const deadline = new Deadline(timeoutMs, () => reject(silentUpstream(timeoutMs)));
    const init: RequestInit = {
      method,
      headers,
      body: body && watchUpload(body, outbound.headers, deadline),
      signal,
      redirect: "manual",
      encodeResponseBody: outbound.raw ? "manual" : "automatic",
    };
    // Cloudflare would cache under the upstream's URL. Plain workerd has no such cache, and there
    // this would only stop apps from answering 304.
    if (!settings.selfHosted) init.cache = "no-store";
    (via === "vpc" ? (env.VPC as Fetcher).fetch(url, init) : fetch(url, init)).then(
      (response) => {
        deadline.clear();
        const { status } = response;
        if (isEdgeFailure(status) && !settings.selfHosted) {
          response.body?.cancel().catch(() => undefined);
          reject(unavailable(`The upstream is unreachable: Cloudflare reports ${status}.`));
        } else if (status >= 200 ? status < 600 : outbound.kind === "websocket" && response.webSocket)
          resolve(response);
        else reject(invalidResponse());
      },
      () => {
        deadline.clear();
        // The runtime gives one error for a refused connection and a dropped one, so the app may have the request.
        reject(unavailable("The upstream is unreachable."));
      },
    );
  });
}

/** On Cloudflare, a fetch to a dead origin does not throw: the edge answers in the origin's place. */
function isEdgeFailure(status: number): boolean {
  return (status >= 520 && status <= 527) || status === 530;
}

/** A slow upload is not a silent app, so each chunk pushes the deadline back. */
function watchUpload(body: ReadableStream, headers: HeaderPairs, deadline: Deadline): ReadableStream {
  const { readable, writable } = pipeOfLength(headerOf(headers, "content-length"));
  const writer = writable.getWriter();
  pump(body, (chunk) => {
    deadline.extend();
    return writer.write(chunk);
  })
    .then(() => writer.close())
    .catch((error) => writer.abort(error).catch(() => undefined));
  return readable;
}

/** The Access service token goes only to the hosts that the operator listed. */
function accessHeaders(access: NonNullable<Settings["access"]>, url: string): HeaderPairs {
  const { hostname } = new URL(url);
  if (!access.hosts.some((host) => (host.startsWith("*.") ? hostname.endsWith(host.slice(1)) : hostname === host))) {
    return [];
  }
  return [
    ["cf-access-client-id", access.clientId],
    ["cf-access-client-secret", access.clientSecret],
  ];
}
