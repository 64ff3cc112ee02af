// Finds the map of the script that a frame names. All that it reads, it reads through `AppFiles`.
import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { BoundedMap } from "../../../core/bounded-map.ts";
import { localOrigin } from "../../../core/translation/addresses.ts";
import { headerOf } from "../../../tunnel/protocol.ts";
import type { Surroundings } from "../problems/rule.ts";
import { type Fetched, isOfKind } from "../walk/fetch-file.ts";
import { SourceMap } from "./source-map.ts";

/** Next.js evaluates these in the page: a server component's frames, and webpack's modules. */
const EVALUATED = /^(?:about|rsc):\/\/React\/[^/]+\/(.*?)(?:\?\d+)?$|^webpack-internal:/;
/** A module that Turbopack has updated in the page goes by its chunk's URL and its ID, which is encoded twice. */
const HOT_MODULE = /^([^?]*\/_next\/static\/[^?]*)\?(id=.*)/;
const MAP_COMMENT = /^[#@] sourceMappingURL=(\S+)\s*$/;
/** One fault is reported several times in a row. A map may change while its script does not, so none is kept for long. */
const KEPT_MS = 1000;
/** Reading a map holds up all else, so it gets a fifth of the time at most. */
const REST_FACTOR = 4;

const recent = new BoundedMap<string, Promise<SourceMap | undefined>>(2);
let restUntil = 0;

/** A script as the app serves it now. */
export interface Script {
  hash: string;
  /** Undefined for evaluated code, of which there is only a map. */
  text: string | undefined;
  /** The script stands inline in this page. */
  isPage: boolean;
  /** How many of its lines stand before the first line that the frame counts. */
  linesBefore: number;
  /** Undefined without a map, and null if it names one that cannot be read. */
  readMap(): Promise<SourceMap | undefined | null>;
}

/** `gone` if the app no longer has it, and undefined if it cannot be read now. */
export async function readScript(url: string, { files, preview }: Surroundings): Promise<Script | "gone" | undefined> {
  const evaluated = EVALUATED.exec(url);
  const query = evaluated && new URLSearchParams({ filename: evaluated[1] ? decodeURI(evaluated[1]) : url });
  const from = query && preview ? `${localOrigin(preview.port, preview)}/__nextjs_source-map?${query}` : url;
  const [, chunk, hotQuery] = HOT_MODULE.exec(url) ?? [];
  const fetched = await files.read(chunk ?? from);
  if (fetched?.status === 404 && !evaluated) return "gone";
  if (fetched?.status !== 200 || fetched.text === undefined) return undefined;
  const isPage = isOfKind(fetched.headers, "document");
  // A visitor makes up the stack, and what it names is read again for as long as the problem is listed.
  if (!evaluated && !isPage && !isOfKind(fetched.headers, "module")) return undefined;
  const { text } = fetched;
  const linesBefore = hotQuery ? linesBeforeModule(text, hotQuery) : 0;
  if (linesBefore === undefined) return undefined;
  const hash = createHash("sha256").update(text).digest("base64");

  async function readMap(): Promise<SourceMap | undefined | null> {
    if (evaluated) return (await remembered(hash + url, async () => parse(text, url))) ?? null;
    const written = isPage ? undefined : mapUrlOf(fetched as Fetched);
    if (!written) return undefined;
    return (await remembered(hash + url, () => load(written))) ?? null;
  }

  async function load(written: string): Promise<SourceMap | undefined> {
    if (written.startsWith("data:")) return parse(textOfDataUrl(written), url);
    const mapUrl = new URL(written, url).href;
    const map = await files.read(mapUrl);
    return map?.status === 200 && map.text ? parse(map.text, mapUrl) : undefined;
  }

  return { hash, text: evaluated ? undefined : text, isPage, linesBefore, readMap };
}

function linesBeforeModule(chunk: string, query: string): number | undefined {
  const id = JSON.stringify(decodeURIComponent(new URLSearchParams(query).get("id") ?? ""));
  const at = Math.max(chunk.indexOf(`${id},(`), chunk.indexOf(`${id}, (`));
  return at < 0 ? undefined : chunk.slice(0, at).split("\n").length - 1;
}

/** Runs work on a map once the event loop has had its share. Undefined if the map turns out to be malformed. */
export async function inTurn<T>(work: () => T): Promise<T | undefined> {
  while (restUntil > performance.now()) await sleep(restUntil - performance.now());
  const began = process.cpuUsage();
  try {
    return work();
  } catch {
    return undefined;
  } finally {
    // By the clock, a busy machine would make each rest many times longer.
    const { user, system } = process.cpuUsage(began);
    restUntil = performance.now() + ((user + system) / 1000) * REST_FACTOR;
  }
}

function parse(json: string, url: string): Promise<SourceMap | undefined> {
  return inTurn(() => new SourceMap(json, url));
}

function remembered(key: string, load: () => Promise<SourceMap | undefined>): Promise<SourceMap | undefined> {
  const known = recent.get(key);
  if (known) return known;
  const loading = load().catch(() => undefined);
  recent.set(key, loading);
  loading.then(() => setTimeout(() => recent.delete(key), KEPT_MS).unref());
  return loading;
}

/** https://tc39.es/ecma426/#sec-linking-generated-code */
function mapUrlOf({ headers, text = "" }: Fetched): string | undefined {
  const named = headerOf(headers, "sourcemap") ?? headerOf(headers, "x-sourcemap");
  if (named) return named;
  const at = text.lastIndexOf(" sourceMappingURL=");
  if (at < 3 || !text.startsWith("//", at - 3)) return undefined;
  const end = text.indexOf("\n", at);
  return MAP_COMMENT.exec(text.slice(at - 1, end < 0 ? undefined : end))?.[1];
}

function textOfDataUrl(url: string): string {
  const comma = url.indexOf(",");
  const data = url.slice(comma + 1);
  return url.slice(0, comma).endsWith(";base64") ? Buffer.from(data, "base64").toString() : decodeURIComponent(data);
}
