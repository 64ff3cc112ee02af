// What a visitor's page says went wrong. All of it comes from a stranger's browser.
import { type AddressMap, localOrigin, localPortOf } from "../translation/addresses.ts";
import type { Problem } from "./guest-types.ts";

/** The page script cuts each of its four texts to 3,000 characters. */
export const MAX_REPORT_BYTES: number = 32 * 1024;
/** Too long a text is cut, not refused: its start still says what happened. */
export const TEXT_LIMITS = { page: 300, message: 500, stack: 2000, url: 300 } as const;

/** What browsers and the page script ask for by themselves. */
const NOT_THE_APPS = /\/(?:favicon\.ico|__porthole\/[a-z]+)$/;

/** The page script's own proxies, in Chromium's and in Firefox's stacks. */
const OWN_FRAME = /^(?: {4}at Object\.(?:apply|construct) \(|(?:apply|construct)@).*\n/gm;

/** As the page script sends it. `subject` is a message or a URL, and `detail` a stack or a status. `input` is not empty once the visitor has clicked or typed. */
export type PageReport = [page: string, source: string, subject: string, detail: string, input?: string];

/** As it crosses the tunnel. Its addresses are the app's own. */
export type ProblemReport = Pick<Problem, "kind" | "port" | "status" | "wantedPort"> &
  Problem["untrusted"] & { afterInput?: boolean | undefined };

type Ports = Pick<AddressMap, "origin" | "port" | "companions" | "appHost">;

export function isPageReport(value: unknown): value is PageReport {
  return Array.isArray(value) && [4, 5].includes(value.length) && value.every((field) => typeof field === "string");
}

/** Undefined for what is no problem of the app's. */
export function problemOf(report: PageReport, ports: Ports): ProblemReport | undefined {
  const [pageUrl, source, subject, detail, input] = report;
  const { port, companions } = ports;
  const local = (said: string, field: keyof typeof TEXT_LIMITS): string =>
    withLocalAddresses(said, ports).slice(0, TEXT_LIMITS[field]);
  const where = { port, page: local(pageUrl, "page"), afterInput: input === undefined ? undefined : !!input };
  if (source === "error" || source === "console") {
    const kind = source === "error" ? "exception" : "console";
    return {
      kind,
      ...where,
      message: local(withDifference(source === "error" ? withArrays(subject) : format(subject)), "message"),
      stack: local(withShortMessage(tidyStack(detail)), "stack") || undefined,
    };
  }

  // A fetch without an answer is named as the page wrote it. As a bare path, no later success would end its problem.
  const url = local(/^\/(?!\/)/.test(subject) ? ports.origin + subject : subject, "url");
  const wantedPort = localPortOf(url, ports);
  if (wantedPort && wantedPort < 65536 && wantedPort !== port && !companions.includes(wantedPort))
    return { kind: "port", ...where, url, wantedPort };
  // Only the app's `appHost` is translated, of all the names under `.localhost`.
  const namedPort = Number(/^\w+:\/\/[\w.-]+\.localhost:(\d+)$/.exec(url)?.[1]);
  if (source === "port" && !wantedPort && [port, ...companions].includes(namedPort))
    return { kind: "request", ...where, url };
  if (source === "port" || !url || NOT_THE_APPS.test(url)) return undefined;
  const kind = /^(?:fetch|xmlhttprequest|beacon)$/.test(source) ? "request" : "asset";
  return { kind, ...where, url, status: /^[45]\d\d$/.test(detail) ? Number(detail) : undefined };
}

function withLocalAddresses(text: string, ports: Ports): string {
  const [start, ...rests] = text.split(ports.origin);
  const local = rests.map((rest) => {
    // A call to another port of the page's host begins with the origin too, where that has no port.
    const named = /^(?:\/__porthole\/|:)(\d+)(.*)$/s.exec(rest);
    return named ? localOrigin(named[1] as string, ports) + named[2] : localOrigin(ports.port, ports) + rest;
  });
  return start + local.join("");
}

/** The page script writes a thrown array as the object of its own values, `length` included. */
function withArrays(thrown: string): string {
  if (!thrown.startsWith("{")) return thrown;
  const revive = (_: string, value: unknown): unknown => {
    const { length, ...items } = Object(value);
    const isArray = typeof value === "object" && Object.keys(items).length === length;
    return isArray && Object.keys(items).every((key, index) => key === String(index)) ? Object.values(items) : value;
  };
  try {
    return JSON.stringify(JSON.parse(thrown, revive));
  } catch {
    // It was cut short, or is a message that only begins like JSON.
    return thrown;
  }
}

/** A console call's arguments arrive apart. https://console.spec.whatwg.org/#formatter */
function format(subject: string): string {
  const [first = "", ...rest] = subject.split("\v");
  const filled = first.replace(/%[sdifoOc]/g, (specifier) => {
    const value = rest.shift() ?? specifier;
    return specifier === "%c" ? "" : value;
  });
  return [filled, ...rest].join(" ");
}

/** The page script appends the error's location as a last line. That is dropped if the stack names it already. */
function tidyStack(stack: string): string {
  const at = stack.lastIndexOf("\n");
  const frames = stack.slice(0, Math.max(at, 0));
  return (frames.includes(stack.slice(at + 1)) ? frames : stack).replace(OWN_FRAME, "").trim();
}

/** Chromium's stacks begin with the message, and a long one would leave no room for the frames. */
function withShortMessage(stack: string): string {
  const frames = stack.indexOf("\n    at ");
  return frames > TEXT_LIMITS.message
    ? stack.slice(0, Math.min(stack.indexOf("\n"), 200)) + stack.slice(frames)
    : stack;
}

/** React says what differs in a hydration only after a page of advice and a tree of components, where the cut would lose it. */
function withDifference(message: string): string {
  const [start = "", ...rest] = message.split("\n");
  if (!/hydrat/i.test(message)) return message;
  const first = rest.findIndex((line) => /^[-+>] {2}/.test(line));
  if (first < 0) return message;
  const tree = rest.slice(Math.max(first - 4, 0)).map((line) => line.replace(/ {2,}/, " "));
  return [start.split(". ")[0], ...tree].join("\n");
}
