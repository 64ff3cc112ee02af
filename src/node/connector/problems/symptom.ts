// A sign that something is wrong, before its cause is known. Every text in it may be a stranger's.
import type { Problem } from "../../../core/api/guest-types.ts";
import { TEXT_LIMITS } from "../../../core/api/problem-report.ts";
import type { RefusalReport } from "../../../core/api/refusal-report.ts";
import type { UncheckedJson } from "../../../tunnel/calls.ts";
import type { HeaderPairs, OpenHead } from "../../../tunnel/protocol.ts";
import type { FetchKind } from "../walk/fetch-file.ts";
import type { Lead } from "./code/app-code.ts";
import type { Surroundings } from "./rule.ts";

const KINDS: Problem["kind"][] = ["port", "exception", "request", "asset", "console"];
const MOST_URL_CHARACTERS = 2048;
const TAKES_HTML = /^(?:document|iframe|frame|embed|object)$/;

export interface Symptom extends Pick<Problem, "seenBy" | "kind" | "port" | "status" | "wantedPort"> {
  /** The page that it happened on, or the file that named `url`. Addresses are the app's own. */
  page: string;
  url?: string | undefined;
  message?: string | undefined;
  stack?: string | undefined;
  /** Whether the visitor had clicked or typed in the page by then, if the page has said. */
  afterInput?: boolean | undefined;
  /** How the app has answered `url`, where the connector has seen that. */
  answer?: Answer | undefined;
  /** Set where the gateway has refused `url`. `at` is when the connector heard of it. */
  refusal?: (Pick<RefusalReport, "reason" | "client" | "noCors"> & { at: number }) | undefined;
  /** The preview's port, or a companion, on which nothing listens. */
  closedPort?: number | undefined;
  /** What the connector has read in the code at `page`. Nothing need have failed yet. */
  lead?: Lead | undefined;
  /** The files from the first page to the one that names `url`, where the check has come that way. */
  namedBy?: NamedFile[] | undefined;
  /** How the check tells that it is mended, whatever its cause. */
  isGone?(surroundings: Surroundings): Promise<boolean>;
}

export interface NamedFile {
  url: string;
  kind: FetchKind;
}

/** A request and the app's response, cut to a size that can be kept. */
export interface Answer {
  method: string;
  /** The request's `Sec-Fetch-Dest`, such as `document`, `script`, or `empty` for a fetch. Programs send none. */
  wantedAs: string | undefined;
  requestHeaders: HeaderPairs;
  status: number;
  headers: HeaderPairs;
  /** The start of the body. Empty if that is no text. */
  body: string;
}

/** Reads a `ProblemReport` from the gateway. Undefined for a kind that this release does not know. */
export function readReport(report: UncheckedJson): Symptom | undefined {
  const integer = (name: string): number | undefined =>
    Number.isInteger(report[name]) ? (report[name] as number) : undefined;
  const text = (name: keyof typeof TEXT_LIMITS): string | undefined => {
    const value = report[name];
    return typeof value === "string" ? value.slice(0, TEXT_LIMITS[name]) : undefined;
  };
  const kind = KINDS.find((each) => each === report.kind);
  const port = integer("port");
  if (!kind || !port) return undefined;
  const texts = { page: text("page") ?? "", url: text("url"), message: text("message"), stack: text("stack") };
  const afterInput = typeof report.afterInput === "boolean" ? report.afterInput : undefined;
  const numbers = { port, status: integer("status"), wantedPort: integer("wantedPort") };
  return { seenBy: "browser", kind, afterInput, ...numbers, ...texts };
}

/** A URL without what a dev server changes from one edit to the next. */
export function withoutQuery(url: string): string {
  return url.replace(/[?#].*/s, "");
}

export function urlOfRequest({ to, target }: OpenHead): string {
  return `http://localhost:${to}${target.slice(0, MOST_URL_CHARACTERS)}`;
}

/** Whether a request was for a page. A program's counts as that. */
export function isPage({ wantedAs = "document" }: Pick<Answer, "wantedAs">): boolean {
  return TAKES_HTML.test(wantedAs);
}

/** A request without a `Referer` may be any page's. */
export function isSamePage(one: Symptom, other: Symptom): boolean {
  const [first, second] = [one, other].map(({ page }) => withoutQuery(page).replace(/^\w+:\/\/[^/]*/, ""));
  return !first || !second || first === second;
}
