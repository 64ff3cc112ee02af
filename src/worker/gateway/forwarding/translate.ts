import { digest } from "../../../core/credentials/secrets.ts";
import { variesByAll } from "../../../core/http/caching.ts";
import { forbidsTransform } from "../../../core/http/codings.ts";
import { type Kind, wantedKind } from "../../../core/http/destinations.ts";
import { addMark, keepMarked, removeMarks } from "../../../core/http/entity-tags.ts";
import { commaList, type HeaderPairs } from "../../../core/http/header-map.ts";
import { isUnknownType, looksLikeHtml, mediaTypeOf } from "../../../core/http/media-types.ts";
import { embeddersOf, isProtected } from "../../../core/routes/route.ts";
import { CssTranslator } from "../../../core/translation/css.ts";
import { HtmlTranslator } from "../../../core/translation/html/translator.ts";
import type { PageOptions } from "../../../core/translation/page-options.ts";
import { bodyOf } from "../../transport/bodies.ts";
import { canDecode, decoded, encode, passOnUnread } from "../../transport/codings.ts";
import { edit, editOnlyIf } from "../../transport/text-editing.ts";
import { takesReports } from "../own-paths/problems.ts";
import type { Outgoing } from "../stages.ts";
import type { Next, Step } from "../step.ts";
import { addToDocument, pageScriptVersion } from "./document-additions.ts";

/** These describe the app's own bytes. */
const STALE_HEADERS = [
  "content-length",
  "content-encoding",
  "accept-ranges",
  "content-digest",
  "repr-digest",
  "content-md5",
];

/** The names of the encodings in which a byte that looks like `<` may be half of something else. */
const WIDE_CHARSET = /utf-16|2022|ucs-2|^(?:cs)?unicode(?:fe?f+e?)?$/;

/** Translates the addresses in a browser's documents and stylesheets. All else is data. */
export const translate: Step<Outgoing> = (request, next) => {
  const { visit, placement } = request;
  const applies = placement.mode === "transparent" && !placement.verbatim && visit.method !== "HEAD";
  const kind = applies && wantedKind(visit.headers);
  return kind ? sendForTranslation(kind, request, next) : next(request);
};

async function sendForTranslation(kind: Kind, request: Outgoing, next: Next<Outgoing>): Promise<Response> {
  const { outbound, route } = request;
  const page = pageOptionsOf(request);
  const coding = request.compression?.accepted;
  // A browser's copy is current only if it was translated in the same way, and given the same headers.
  const mark = `t${digest(JSON.stringify([pageScriptVersion(), page, coding, embeddersOf(route)])).slice(0, 8)}`;

  const asked = outbound.headers.flatMap((pair) => askForTranslation(pair, kind, mark, outbound.method));
  const response = await next({ ...request, outbound: { ...outbound, headers: asked, raw: false } });
  const revalidated = response.status === 304 && asked.some(([name]) => name === "if-none-match");
  if (!revalidated && !isTranslatable(response, kind)) return passOnUnread(response);

  const headers = new Headers(response.headers);
  const etag = headers.get("etag");
  if (etag) headers.set("etag", addMark(etag, mark));
  for (const name of STALE_HEADERS) headers.delete(name);
  const editor = kind === "html" ? new HtmlTranslator(page, addToDocument(headers, page)) : new CssTranslator(page);
  if (!response.body || revalidated) return new Response(null, { status: 304, headers });

  const chunks = decoded(response.body, codingOf(response.headers));
  const sniffed = isUnknownType(mediaTypeOf(headers.get("content-type")));
  const translated = edit(chunks, sniffed ? editOnlyIf(looksLikeHtml, editor) : editor);
  if (coding) headers.set("content-encoding", coding);
  const vary = headers.get("vary") ?? "";
  if (!variesByAll(vary) && !/accept-encoding/i.test(vary)) headers.append("vary", "Accept-Encoding");
  const body = bodyOf(coding ? encode(translated, coding) : translated);
  return new Response(body, { status: response.status, headers, encodeBody: "manual" });
}

function pageOptionsOf({ visit, route, destination, placement, asStranger }: Outgoing): Omit<PageOptions, "refused"> {
  const { addresses, port } = placement;
  const inCompanion = port !== addresses.port;
  return {
    ...addresses,
    inCompanion,
    prefix: inCompanion ? addresses.prefix : "",
    hasSession: isProtected(route),
    admitted: !asStranger,
    staleMs: visit.settings.cacheMs,
    reports: takesReports(destination) && !asStranger,
  };
}

/** What becomes of one request header, so that the answer can be translated. */
function askForTranslation([name, value]: HeaderPairs[0], kind: Kind, mark: string, method: string): HeaderPairs {
  let asked = value;
  if (name === "accept-encoding") asked = decodableOf(value);
  else if (name === "if-none-match" && method === "GET") asked = removeMarks(keepMarked(value, mark), [mark]);
  // A date cannot say how the browser's copy was translated.
  else if (name === "if-modified-since" && kind === "html") asked = "";
  return asked || !value ? [[name, asked]] : [];
}

function decodableOf(acceptEncoding: string): string {
  const decodable = commaList(acceptEncoding).filter((item) => canDecode(item.split(";")[0] ?? ""));
  return decodable.join(", ") || "identity";
}

function isTranslatable({ status, headers, body }: Response, kind: Kind): boolean {
  const type = mediaTypeOf(headers.get("content-type"));
  const maySniff = kind === "html" && !/^\s*nosniff\s*(?:,|$)/i.test(headers.get("x-content-type-options") ?? "");
  return (
    body !== null &&
    status !== 206 &&
    (isUnknownType(type) ? maySniff : type?.essence === `text/${kind}`) &&
    !WIDE_CHARSET.test(type?.charset ?? "") &&
    canDecode(codingOf(headers)) &&
    !isDownload(headers.get("content-disposition") ?? "") &&
    !forbidsTransform(headers.get("cache-control"))
  );
}

/** As it is spelt: the runtime undoes `gzip`, and passes `GZIP` on as it is. */
function codingOf(headers: Headers): string {
  return headers.get("content-encoding") || "identity";
}

/** A browser saves what has any disposition but `inline`. https://www.rfc-editor.org/rfc/rfc6266#section-4.2 */
function isDownload(disposition: string): boolean {
  return /^\s*(?!inline\b)[\w-]+\s*(?:[;,]|$)/i.test(disposition);
}
