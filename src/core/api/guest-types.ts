// What only the guest API gives. The SDK exports these, so they import no library. Times are RFC 3339.
import type { List, SharedPreview } from "./types.ts";

/** What the guest API adds to a preview. */
export interface GuestPreview extends SharedPreview {
  listening: boolean;
  /** On exposing: what a visitor would meet now. `warning` says it in words. */
  check?: AppCheck | undefined;
}

export interface GuestPorts extends List<GuestPreview> {
  /** The ports that accept connections on the sandbox's loopback; null where that cannot be found out. */
  listening: number[] | null;
}

export interface AppCheck {
  result: "ok" | "not_listening" | "other_address" | "not_http" | "refuses_host" | "server_error" | "slow";
  /** Of the app's answer to `GET /`. */
  status?: number | undefined;
  /** What is wrong with the first page and its files. A connector from before 0.3.0 leaves it out. */
  problems?: Problem[] | undefined;
  /** What the check did not get to, in words. */
  unchecked?: string | undefined;
  /** It is not done. What it finds later is listed as problems. */
  continues?: true | undefined;
  /** With problems: says that their `untrusted` texts are not Porthole's. */
  notice?: string | undefined;
}

/** A list that holds strangers' text. */
export interface UntrustedList<T> extends List<T> {
  /** Says so, for a model that reads the answer. */
  notice: string;
}

export interface RequestQuery {
  /** 1 to 200; 50 by default. */
  limit?: number | undefined;
  cursor?: string | undefined;
  port?: number | undefined;
  /** Only those with a status of 400 or more, or without a whole answer. */
  failed?: boolean | undefined;
  /** Words, in any order and case: parts of the path, a method, a status such as `422` or `5xx`, or `:port`. */
  search?: string | undefined;
  /** Adds the start of both bodies, and `curl`. */
  bodies?: boolean | undefined;
}

/** A request as the app got it, with credentials masked. Its target, headers and body are a stranger's text. */
export interface InspectedRequest {
  id: string;
  at: string;
  port: number;
  kind: "http" | "websocket" | "tcp";
  method: string;
  /** With its query. */
  path: string;
  /** Null until the app answers. */
  status: number | null;
  /** Why the request broke off, such as `port_closed`. */
  error: string | null;
  /** Until the answer began, and until it ended. */
  firstByteMs: number | null;
  durationMs: number | null;
  replayOf: string | null;
  request: InspectedMessage;
  response: InspectedMessage | null;
  /** With bodies: a command that sends it to the app again. Masked values stay masked. */
  curl?: string | undefined;
  /** What keeps `curl` from sending the same request. It reads a body that it lacks from the file `body`. */
  curlLacks?: ("masked_values" | "headers" | "body")[] | undefined;
  notice?: string | undefined;
}

export interface InspectedMessage {
  headers: [name: string, value: string][];
  /** Of the body, as it crossed the tunnel. */
  bytes: number;
  /** `text` is null for a body that is no text. */
  body?: { text: string | null; truncated: boolean } | undefined;
}

/** Something that goes wrong for visitors, with all its repeats. */
export interface Problem {
  id: string;
  kind: "exception" | "console" | "request" | "asset" | "port";
  /** A fixed name, such as `missing_companion`. A connector from before 0.3.0 gives neither this nor the next two. */
  cause: string;
  /** Porthole's own words, as `fix` is. */
  title: string;
  /** Who noticed it last: a visitor's page, the connector in an answer, the check before handover, or the gateway. */
  seenBy: "browser" | "connector" | "check" | "gateway";
  /** Of the preview whose page it was. */
  port: number;
  /** Of a request or asset that got an answer. */
  status?: number | undefined;
  /** The localhost port that the page wanted, and that is no companion. */
  wantedPort?: number | undefined;
  count: number;
  firstAt: string;
  lastAt: string;
  /** Porthole's own words. It holds no text of the visitor's. */
  fix: string;
  /** What the browser or the app said. Any visitor can make this up. */
  untrusted: {
    page: string;
    message?: string | undefined;
    stack?: string | undefined;
    url?: string | undefined;
    /** The place in the app's source, as `file:line` or `file:line:column`. */
    source?: string | undefined;
    /** The line at `source`. */
    code?: string | undefined;
    /** Of a failed request, and the start of its answer. Of an HTML answer, only the text. */
    method?: string | undefined;
    body?: string | undefined;
  };
}
