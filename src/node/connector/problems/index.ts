import type { Problem, UntrustedList } from "../../../core/api/guest-types.ts";
import { TEXT_LIMITS } from "../../../core/api/problem-report.ts";
import { PortholeError } from "../../../core/errors.ts";
import type { UncheckedJson } from "../../../tunnel/calls.ts";
import type { Inspector } from "../inspector/index.ts";
import { NOTICE, visible } from "../inspector/untrusted.ts";
import { Masker } from "../masking/index.ts";
import type { DialPolicy } from "../relay/destinations.ts";
import { fixFor } from "./fixes.ts";
import { identityOf } from "./identity.ts";

/** In the order in which they are listed: a missing port explains the rest. */
const KINDS: Problem["kind"][] = ["port", "exception", "request", "asset", "console"];
/** The limit is for each kind, so that a flood of one does not push out the others. */
const MOST_KEPT = 20;

/** What has gone wrong in visitors' browsers, with repeats merged. */
export class Problems {
  /** Is told of each problem once, when it is new. */
  onNew: ((problem: Problem) => void) | undefined;
  readonly #policy: DialPolicy;
  readonly #inspector: Inspector | undefined;
  /** In the order in which they last happened, so that the first is the one to forget. */
  readonly #known = new Map<string, Problem>();
  readonly #unmasked = new WeakMap<Problem, Problem["untrusted"]>();
  #lastId = 0;

  constructor(policy: DialPolicy, inspector?: Inspector) {
    this.#inspector = inspector;
    this.#policy = policy;
  }

  /** Takes a `ProblemReport` from the gateway. One of a kind that this release does not know is skipped. */
  receive(report: UncheckedJson): void {
    const port = integerOrNothing(report.port);
    const status = integerOrNothing(report.status);
    const wantedPort = integerOrNothing(report.wantedPort);
    const kind = KINDS.find((each) => each === report.kind);
    if (!kind || !port) return;
    const untrusted = maskedTextsOf(report, this.#inspector);
    const facts = { kind, port, status, wantedPort };
    const key = identityOf({ ...facts, untrusted });

    const now = new Date().toISOString();
    const earlier = this.#known.get(key);
    const problem: Problem = {
      id: earlier?.id ?? String(++this.#lastId),
      ...facts,
      count: (earlier?.count ?? 0) + 1,
      firstAt: earlier?.firstAt ?? now,
      lastAt: now,
      fix: fixFor(facts, untrusted, this.#policy),
      untrusted,
    };
    this.#unmasked.set(
      problem,
      textsOf(report, (text) => text),
    );
    this.#known.delete(key);
    this.#known.set(key, problem);
    const ofKind = [...this.#known].filter(([, each]) => each.kind === kind);
    if (ofKind.length > MOST_KEPT) this.#known.delete(ofKind[0]?.[0] as string);
    if (!earlier) this.onNew?.(problem);
  }

  /** `since` is a time in milliseconds. */
  list({ port, since = 0 }: { port?: number | undefined; since?: number | undefined } = {}): UntrustedList<Problem> {
    const items = [...this.#known.values()]
      .filter((each) => (!port || each.port === port) && Date.parse(each.lastAt) > since)
      .reverse()
      .sort((a, b) => KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind));
    return { notice: NOTICE, items, nextCursor: null };
  }

  /** For the person at the inspector's page. The guest API must never use it. */
  reveal(id: string): Problem {
    const problem = [...this.#known.values()].find((each) => each.id === id);
    const untrusted = problem && this.#unmasked.get(problem);
    if (!untrusted) throw new PortholeError("not_found", "There is no such problem. Only the newest are kept.");
    return { ...problem, untrusted };
  }

  /** Forgets that pages wanted ports which they now have. */
  noteCompanions(port: number, companions: number[] = []): void {
    for (const [key, each] of this.#known)
      if (each.port === port && companions.includes(each.wantedPort ?? 0)) this.#known.delete(key);
  }
}

function integerOrNothing(value: unknown): number | undefined {
  return Number.isInteger(value) ? (value as number) : undefined;
}

type Field = keyof typeof TEXT_LIMITS;

function read(report: UncheckedJson, field: Field): string | undefined {
  const text = report[field];
  return typeof text === "string" ? text.slice(0, TEXT_LIMITS[field]) : undefined;
}

function maskedTextsOf(report: UncheckedJson, inspector: Inspector | undefined): Problem["untrusted"] {
  // A URL may repeat a secret that only its request's headers or body mark as one.
  const urls = [read(report, "page"), read(report, "url")].filter((url): url is string => !!url);
  const masker = inspector?.maskerFor(urls) ?? new Masker();
  for (const field of ["page", "message", "stack", "url"] as const) masker.learn(read(report, field) ?? "", "report");
  return textsOf(report, (text) => masker.text(text, "report"));
}

function textsOf(report: UncheckedJson, show: (text: string) => string): Problem["untrusted"] {
  const clean = (field: Field): string | undefined => {
    const text = read(report, field);
    return text && visible(show(text)).slice(0, TEXT_LIMITS[field]);
  };
  return { page: clean("page") ?? "", message: clean("message"), stack: clean("stack"), url: clean("url") };
}
