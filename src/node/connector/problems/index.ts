import { EventEmitter, once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { Porthole } from "../../../client/index.ts";
import type { Problem, UntrustedList } from "../../../core/api/guest-types.ts";
import { BoundedMap } from "../../../core/bounded-map.ts";
import { PortholeError } from "../../../core/errors.ts";
import { Tallies } from "../../../core/time/tallies.ts";
import type { UncheckedJson } from "../../../tunnel/calls.ts";
import type { Inspector } from "../inspector/index.ts";
import type { Recording } from "../inspector/recording.ts";
import { NOTICE } from "../inspector/untrusted.ts";
import type { DialPolicy } from "../relay/destinations.ts";
import type { Relay } from "../relay/index.ts";
import { AppFiles } from "./app-files.ts";
import { AppCode } from "./code/app-code.ts";
import { ServedCode } from "./code/served-code.ts";
import { diagnose } from "./diagnose.ts";
import { KnownPreviews } from "./known-previews.ts";
import { type Entry, Ledger, placeOf } from "./ledger.ts";
import { closedPortSymptom, PortWatch } from "./port-watch.ts";
import type { Surroundings } from "./rule.ts";
import { type Answer, readReport, type Symptom, urlOfRequest } from "./symptom.ts";
import { maskedTexts, shownTexts } from "./texts.ts";
import { looksWrong, symptomOf } from "./traffic.ts";
import { Visits } from "./visits.ts";

/** For one diagnosis, and for asking all problems whether they are over. */
const PATIENCE_MS = 3000;
/** For each who sees symptoms, so that a flood of requests does not keep out a page's report. More are dropped. */
const MOST_WAITING = 64;
const MOST_ANSWERS = 64;
/** In five seconds, of each status, so that a flood of 404s costs little and hides no 500. */
const MOST_LOOKED_AT = 64;
/** Scanners and polling pages keep up their refusals, so each of those statuses has a limit for the minute too. */
const MOST_REFUSALS_LOOKED_AT = 128;
const MOST_READERS_WAITING = 32;
/** One failure shows in several ways within this time, of which only the cause is news. */
const SETTLE_MS = 300;

interface Parts {
  client: Porthole;
  relay: Relay;
  policy: DialPolicy;
  inspector: Inspector | undefined;
}

export interface ProblemQuery {
  port?: number | undefined;
  /** A time in milliseconds. */
  since?: number | undefined;
  /** How many seconds to wait for a problem, if there is none. */
  wait?: number | undefined;
  /** For a reader who asks all the time: how long ago the problems may last have been asked whether they are over. */
  staleMs?: number | undefined;
}

/** What is wrong for visitors. Symptoms come from their pages, the app's answers, the check and the gateway. */
export class Problems {
  /** Is told of each problem once, when it is new. */
  onNew: ((problem: Problem) => void) | undefined;
  readonly previews: KnownPreviews;
  readonly ports: PortWatch;
  readonly #parts: Parts;
  readonly #ledger = new Ledger();
  readonly #code = new ServedCode(() => void this.#lookAtCode());
  /** The latest answers that looked wrong, since a page's report names only the URL. */
  readonly #answers = new BoundedMap<string, Answer>(MOST_ANSWERS);
  /** Those of them whose request has succeeded since. Their symptoms may still be on the way. */
  readonly #mended = new WeakSet<Answer>();
  readonly #lookedAt = new Tallies(5000, 64);
  readonly #refusalsLookedAt = new Tallies(60_000, 64);
  readonly #visits: Visits;
  readonly #waiting = { browser: 0, connector: 0, check: 0, gateway: 0 };
  readonly #events = new EventEmitter().setMaxListeners(0);
  #diagnosing: Promise<unknown> = Promise.resolve();
  #readersWaiting = 0;
  #checkedAt = -Infinity;

  constructor(parts: Parts) {
    this.#parts = parts;
    this.previews = new KnownPreviews(parts.client);
    this.ports = new PortWatch(parts.policy, this.previews, parts.relay.recent);
    this.#visits = new Visits(parts.inspector);
  }

  /** Takes a `ProblemReport` from the gateway. */
  receive(report: UncheckedJson): void {
    const symptom = readReport(report);
    if (!symptom) return;
    const known = this.#answers.get(placeOf(symptom.url ?? ""));
    const isSame = known && (symptom.status ? symptom.status === known.status : !this.#mended.has(known));
    const answer = isSame ? known : undefined;
    // The event of an element that has failed gives no status.
    const status = symptom.status ?? (answer && answer.status >= 400 ? answer.status : undefined);
    this.add({ ...symptom, status, answer });
  }

  /** Hears of each visitor's request once it has ended. */
  noteServed(recording: Recording): void {
    const { head, response } = recording;
    if (!response || head.kind !== "http") return;
    this.#code.note(recording);
    if (response.status === 200 || response.status === 304) this.#visits.note(head);
    if (!looksWrong(head, response)) this.#noteSuccess(head.method, urlOfRequest(head), response.status);
    else if (this.#mayLookAt(response.status)) {
      const symptom = symptomOf(recording, response);
      this.#answers.set(placeOf(symptom.url ?? ""), symptom.answer as Answer);
      this.add(symptom);
    }
  }

  /** A visitor has met a port on which nothing listens. */
  noteClosedPort(port: number): void {
    void this.ports.noteMissed(port);
    this.add(closedPortSymptom(port, port));
  }

  /** Symptoms are diagnosed one at a time, so that they cannot load the app. Resolves once this one is, with true for a problem. */
  add(symptom: Symptom): Promise<unknown> {
    if (this.#waiting[symptom.seenBy] >= MOST_WAITING) return Promise.resolve();
    this.#waiting[symptom.seenBy]++;
    this.#diagnosing = this.#diagnosing
      .then(() => this.#take(symptom))
      // One symptom that cannot be taken must not end the queue, or the connector.
      .catch(() => undefined)
      .finally(() => this.#waiting[symptom.seenBy]--);
    return this.#diagnosing;
  }

  /** `signal` ends a wait whose reader has left. */
  async list(query: ProblemQuery = {}, signal?: AbortSignal): Promise<UntrustedList<Problem>> {
    const { wait = 0, staleMs = 0 } = query;
    const until = performance.now() + wait * 1000;
    await Promise.race([this.#lookAtCode(), sleep(PATIENCE_MS, undefined, { ref: false })]);
    if (performance.now() - this.#checkedAt >= staleMs) await this.#dropWhatIsOver();
    await Promise.race([this.#findClosedPorts(), sleep(PATIENCE_MS, undefined, { ref: false })]);
    // A mended problem may have been hiding another.
    await Promise.race([this.#diagnosing, sleep(PATIENCE_MS, undefined, { ref: false })]);
    if (wait > 0 && this.#matching(query).length === 0) await this.#waitFor(query, until, signal);
    return { notice: NOTICE, items: this.#matching(query), nextCursor: null };
  }

  #matching({ port, since = 0 }: ProblemQuery): Problem[] {
    const problems = this.#ledger.listed.map(({ problem }) => problem);
    return problems.filter((each) => (!port || each.port === port) && Date.parse(each.lastAt) > since);
  }

  async #waitFor(query: ProblemQuery, until: number, signal: AbortSignal | undefined): Promise<void> {
    if (this.#readersWaiting >= MOST_READERS_WAITING)
      throw new PortholeError("rate_limited", `${MOST_READERS_WAITING} calls are waiting for a problem already.`);
    if (signal?.aborted) return;
    this.#readersWaiting++;
    await new Promise<void>((resolve) => {
      const leave = (): void => {
        clearTimeout(timer);
        this.#events.off("settled", look);
        signal?.removeEventListener("abort", leave);
        resolve();
      };
      const look = (): unknown => this.#matching(query).length > 0 && leave();
      const timer = setTimeout(leave, until - performance.now()).unref();
      this.#events.on("settled", look);
      signal?.addEventListener("abort", leave);
    });
    this.#readersWaiting--;
  }

  /** What a check that began at `since` has found so far. */
  foundByCheck(port: number, since: number): Problem[] {
    const found = this.#ledger.listed.filter(({ counts }) => counts.check).map(({ problem }) => problem);
    return found.filter((each) => each.port === port && Date.parse(each.lastAt) >= since);
  }

  /** A check that began at `since` is done. What only an earlier one has found is mended. */
  endEarlierChecks(port: number, since: number): void {
    const isEarlier = ({ problem }: Entry): boolean =>
      problem.port === port && problem.seenBy === "check" && Date.parse(problem.lastAt) < since;
    this.#ledger.end(this.#ledger.all.filter(isEarlier));
  }

  /** For the person at the inspector's page. The guest API must never use it. */
  reveal(id: string): Problem {
    const entry = this.#ledger.all.find(({ problem }) => problem.id === id);
    if (!entry) throw new PortholeError("not_found", "There is no such problem. Only the newest are kept.");
    return { ...entry.problem, untrusted: entry.unmasked };
  }

  #mayLookAt(status: number): boolean {
    const key = String(status);
    if (this.#waiting.connector >= MOST_WAITING || this.#lookedAt.add(key, MOST_LOOKED_AT) > 0) return false;
    return status < 400 || status >= 500 || this.#refusalsLookedAt.add(key, MOST_REFUSALS_LOOKED_AT) === 0;
  }

  #noteSuccess(method: string, url: string, status?: number): void {
    const failure = this.#answers.size > 0 ? this.#answers.get(placeOf(url)) : undefined;
    if (failure?.method === method && failure.status >= 400) this.#mended.add(failure);
    this.#ledger.noteSuccess(method, url, status);
  }

  async #take(seen: Symptom): Promise<boolean> {
    const surroundings = await this.#surroundingsOf(seen.port, AbortSignal.timeout(PATIENCE_MS));
    const { preview } = surroundings;
    if (preview?.reportProblems === false && seen.seenBy !== "check") return false;
    // An answer may be a companion's, and its problem is the preview's.
    const symptom = { ...seen, port: preview?.port ?? seen.port };
    const found = await diagnose(symptom, surroundings);
    const { answer } = symptom;
    const wasFine = !found && seen.seenBy === "connector" && answer && answer.status < 400;
    if (wasFine) this.#ledger.noteSuccess(answer.method, symptom.url ?? "");
    if (!found || (answer && this.#mended.has(answer) && !found.diagnosis.outlastsSuccess)) return false;
    const { page, url, message, stack } = symptom;
    const texts = { page, url, message, stack, ...found.diagnosis.untrusted };
    const masked = maskedTexts(texts, this.#parts.inspector);
    const added = this.#ledger.add({ ...found, symptom, previewId: preview?.id, masked, unmasked: shownTexts(texts) });
    setTimeout(() => this.#announce(added), SETTLE_MS).unref();
    return true;
  }

  /** A port that stays closed does not happen again each time that somebody looks. */
  async #findClosedPorts(): Promise<void> {
    const looks = (await this.previews.all()).map((preview) => this.ports.look(preview));
    const isKnown = ({ closedPort }: Symptom): boolean =>
      this.#ledger.all.some(({ symptom }) => symptom.closedPort === closedPort);
    for (const symptom of (await Promise.all(looks)).flat()) if (!isKnown(symptom)) await this.add(symptom);
  }

  /** Makes symptoms of what the code that has been served gives away. Resolves once all symptoms are diagnosed. */
  async #lookAtCode(): Promise<void> {
    for (const port of this.#code.waitingPorts) {
      const { preview, code } = await this.#surroundingsOf(port, AbortSignal.timeout(PATIENCE_MS));
      if (!preview || preview.reportProblems === false) this.#code.skip(port);
      else for (const symptom of await code.takeSymptoms()) await this.add(symptom);
    }
    await this.#diagnosing;
  }

  #announce(added: Entry | undefined): void {
    const listed = added && this.#ledger.listed.find(({ problem }) => problem.id === added.problem.id);
    if (listed) this.onNew?.(listed.problem);
    this.#events.emit("settled");
  }

  async #dropWhatIsOver(): Promise<void> {
    this.#checkedAt = performance.now();
    const signal = AbortSignal.timeout(PATIENCE_MS);
    const byPort = new Map<number, Promise<Surroundings>>();
    const entries = this.#ledger.all;
    const verdicts = entries.map(async ({ symptom: { port, isGone }, previewId, diagnosis }) => {
      if (!byPort.has(port)) byPort.set(port, this.#surroundingsOf(port, signal));
      const surroundings = await (byPort.get(port) as Promise<Surroundings>);
      // Its preview has ended, or has moved away.
      if (previewId && surroundings.preview?.port !== port && !signal.aborted) return true;
      return !!((await diagnosis.isOver?.(surroundings)) || (await isGone?.(surroundings)));
    });
    const late = once(signal, "abort").then(() => false);
    const isOver = await Promise.all(verdicts.map((verdict) => Promise.race([verdict.catch(() => false), late])));
    this.#ledger.end(entries.filter((_, index) => isOver[index]));
  }

  async #surroundingsOf(port: number, signal: AbortSignal): Promise<Surroundings> {
    const { relay, policy } = this.#parts;
    const preview = await Promise.race([this.previews.of(port), once(signal, "abort").then(() => undefined)]);
    const files = new AppFiles(relay, preview, signal);
    const code = new AppCode(this.#code, preview, files);
    const notice = (symptom: Symptom): void => void this.add(symptom);
    return { preview, policy, files, notice, code, recent: relay.recent, ports: this.ports, visits: this.#visits };
  }
}
