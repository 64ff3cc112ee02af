import { sha256 } from "@noble/hashes/sha2.js";
import { utf8ToBytes } from "@noble/hashes/utils.js";
import { digest } from "../../core/credentials/secrets.ts";
import { type Coding, forbidsTransform } from "../../core/http/codings.ts";
import { markTag, unmarkTags } from "../../core/http/entity-tags.ts";
import { commaList, type HeaderPairs, type HeaderReader } from "../../core/http/header-map.ts";
import type { AddressMap } from "../../core/translation/addresses.ts";
import { admitScripts, CSP_HEADERS, inlineRules } from "../../core/translation/csp.ts";
import { CssTranslator } from "../../core/translation/css.ts";
import { type Additions, HtmlTranslator } from "../../core/translation/html.ts";
import { importMapFor } from "../../core/translation/import-map.ts";
import { looksLikeHtml } from "../../core/translation/sniffing.ts";
import { bodyOf } from "../transport/bodies.ts";
import { canDecode, decoded, encode, passOnUnread } from "../transport/codings.ts";
import type { Send } from "../transport/outbound.ts";
import { edit, editOnlyIf } from "../transport/text-editing.ts";
import type { Visit } from "../visit/visit.ts";
import type { Placement } from "./placement.ts";

/** `src/browser`, put here by the build. */
declare const PAGE_SCRIPT: string;

type Kind = "html" | "css";

/** These describe the app's own bytes. */
const STALE_HEADERS = [
  "content-length",
  "content-encoding",
  "accept-ranges",
  "content-digest",
  "repr-digest",
  "content-md5",
];

let scriptVersion: string | undefined;

/** What the page script is told besides the addresses. */
interface PageOptions {
  guarded: boolean;
  reports: boolean;
}

/** How a translated body is to reach its visitor. */
interface Delivery extends PageOptions {
  coding: Coding | undefined;
}

/** Adds translation to a way of sending, for a browser's documents and stylesheets. All else is data. */
export function withTranslation(
  { method, headers }: Visit,
  placement: Placement,
  { coding, ...options }: Delivery,
  send: Send,
): Send {
  const kind = placement.mode === "transparent" && !placement.verbatim && method !== "HEAD" && wantedKind(headers);
  if (!kind) return send;
  const { addresses, port } = placement;
  const map: AddressMap = { ...addresses, inCompanion: port !== addresses.port };
  if (!map.inCompanion) map.prefix = "";
  scriptVersion ??= digest(PAGE_SCRIPT);
  // A browser's copy is current only if it was translated in the same way.
  const variant = `t${digest(JSON.stringify([scriptVersion, map, options, coding])).slice(0, 8)}`;

  return async (outbound) => {
    const asked = outbound.headers.flatMap((pair) => askForTranslation(pair, kind, variant, method));
    const response = await send({ ...outbound, headers: asked, raw: false });
    const revalidated = response.status === 304 && asked.some(([name]) => name === "if-none-match");
    if (!revalidated && !isTranslatable(response, kind)) return passOnUnread(response);

    const headers = new Headers(response.headers);
    const [etag, sentAs] = [headers.get("etag"), headers.get("content-encoding") ?? "identity"];
    if (etag) headers.set("etag", markTag(etag, variant));
    for (const name of STALE_HEADERS) headers.delete(name);
    const editor =
      kind === "html" ? new HtmlTranslator(map, addToDocument(headers, map, options)) : new CssTranslator(map);
    if (!response.body || revalidated) return new Response(null, { status: 304, headers });

    const chunks = decoded(response.body, sentAs);
    const translated = edit(chunks, headers.has("content-type") ? editor : editOnlyIf(looksLikeHtml, editor));
    if (coding) headers.set("content-encoding", coding);
    if (!/accept-encoding/i.test(headers.get("vary") ?? "")) headers.append("vary", "Accept-Encoding");
    const body = bodyOf(coding ? encode(translated, coding) : translated);
    return new Response(body, { status: response.status, headers, encodeBody: "manual" });
  };
}

/** https://w3c.github.io/webappsec-fetch-metadata/#sec-fetch-dest-header */
export function wantedKind(headers: HeaderReader): Kind | undefined {
  const destination = headers.get("sec-fetch-dest") ?? "empty";
  if (destination === "style") return "css";
  if (/^(?:document|i?frame|embed|object)$/.test(destination)) return "html";
  if (destination !== "empty") return undefined;
  // A request that a service worker passes on loses its destination, but keeps these.
  const accept = headers.get("accept") ?? "";
  if (accept === "text/css,*/*;q=0.1") return "css";
  return accept.startsWith("text/html") && headers.has("upgrade-insecure-requests") ? "html" : undefined;
}

/** What becomes of one request header, so that the answer can be translated. */
function askForTranslation([name, value]: HeaderPairs[0], kind: Kind, variant: string, method: string): HeaderPairs {
  let asked = value;
  if (name === "accept-encoding")
    asked =
      commaList(value)
        .filter((it) => canDecode(it.split(";")[0] ?? ""))
        .join(", ") || "identity";
  else if (name === "if-none-match" && method === "GET") asked = unmarkTags(value, variant);
  // A date cannot say how the browser's copy was translated.
  else if (name === "if-modified-since" && kind === "html") asked = "";
  return asked || !value ? [[name, asked]] : [];
}

function isTranslatable({ status, headers, body }: Response, kind: Kind): boolean {
  // Without a type, a browser takes a document for HTML if it begins like HTML.
  const type = headers.get("content-type")?.toLowerCase() ?? (headers.has("x-content-type-options") ? "" : "text/html");
  return (
    body !== null &&
    status !== 206 &&
    type.split(";")[0]?.trim() === `text/${kind}` &&
    !/utf-16|iso-2022/.test(type) &&
    canDecode(headers.get("content-encoding") ?? "identity") &&
    !/^\s*attachment/i.test(headers.get("content-disposition") ?? "") &&
    !forbidsTransform(headers.get("cache-control"))
  );
}

/** Prepares the gateway's scripts for a document, and makes the document's policies admit them. */
function addToDocument(headers: Headers, map: AddressMap, options: PageOptions): Additions {
  const pageScript = `(PAGE=>{${PAGE_SCRIPT}})(${JSON.stringify({ ...map, ...options })})`;
  const importMap = JSON.stringify(importMapFor(map));
  const rules = inlineRules(headers.get("content-security-policy") ?? "");
  const hashOf = (script: string): string => `'sha256-${btoa(String.fromCharCode(...sha256(utf8ToBytes(script))))}'`;
  let known: string[] | undefined;
  const hashes = (): string[] => {
    known ??= [pageScript, importMap].map(hashOf);
    return known;
  };
  const admit = (policy: string): string => (rules.scripts ? admitScripts(policy, rules.nonce, hashes) : policy);
  for (const name of CSP_HEADERS) {
    const policy = headers.get(name);
    if (policy) headers.set(name, admit(policy));
  }
  return { pageScript, importMap, guarded: options.guarded, rules, admit };
}
