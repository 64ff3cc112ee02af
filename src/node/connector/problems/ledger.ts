import type { Problem } from "../../../core/api/guest-types.ts";
import type { Diagnosis } from "./rule.ts";
import { type Symptom, withoutQuery } from "./symptom.ts";
import type { Texts } from "./texts.ts";

/** The limit is for each cause, so that a flood of one does not push out the others. */
const MOST_KEPT = 20;

/** A diagnosed symptom, ready to be kept. */
export interface Finding {
  cause: string;
  /** Its rule's place in the table. */
  rank: number;
  symptom: Symptom;
  diagnosis: Diagnosis;
  previewId: string | undefined;
  masked: Texts;
  unmasked: Texts;
}

export interface Entry extends Finding {
  problem: Problem;
  /** One failure can be seen by the browser and by the connector, and must not count twice. */
  counts: Partial<Record<Problem["seenBy"], number>>;
}

/** The problems that stand, with repeats merged. */
export class Ledger {
  /** In the order in which they last happened, so that the first is the one to forget. */
  readonly #entries = new Map<string, Entry>();
  /** The URLs of the symptoms, so that a good answer costs one look-up. */
  #urls = new Set<string>();
  #lastId = 0;
  #lastAt = 0;

  get all(): Entry[] {
    return [...this.#entries.values()];
  }

  /** The most likely cause first, and without what only follows from another. */
  get listed(): Entry[] {
    const all = this.all;
    const standing = all.filter((entry) => !all.some((other) => explains(other, entry)));
    return standing.reverse().sort((a, b) => a.rank - b.rank);
  }

  /** Gives the entry if it is new. */
  add(finding: Finding): Entry | undefined {
    const { cause, symptom, diagnosis } = finding;
    const key = JSON.stringify([cause, symptom.port, diagnosis.subject]);
    const earlier = this.#entries.get(key);
    const counts = { ...earlier?.counts, [symptom.seenBy]: (earlier?.counts[symptom.seenBy] ?? 0) + 1 };
    // No two share a time, so that `since` loses none.
    this.#lastAt = Math.max(Date.now(), this.#lastAt + 1);
    const now = new Date(this.#lastAt).toISOString();
    const problem: Problem = {
      id: earlier?.problem.id ?? String(++this.#lastId),
      kind: diagnosis.kind ?? symptom.kind,
      cause,
      title: diagnosis.title,
      seenBy: symptom.seenBy,
      port: symptom.port,
      status: symptom.status,
      wantedPort: diagnosis.wantedPort ?? symptom.wantedPort,
      count: Math.max(...Object.values(counts)),
      firstAt: earlier?.problem.firstAt ?? now,
      lastAt: now,
      fix: diagnosis.fix,
      untrusted: finding.masked,
    };
    const entry = { ...finding, problem, counts };
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    const ofCause = this.all.filter((each) => each.cause === cause);
    this.#remove(ofCause.slice(0, -MOST_KEPT));
    return earlier ? undefined : entry;
  }

  /** Takes problems off the list, with all that has followed from them. One that has happened again since stays. */
  end(over: Entry[]): void {
    const all = this.all;
    const ended = new Set(over.filter((entry) => all.includes(entry)));
    // The loop also meets those that it adds, and so finds what follows from them.
    for (const root of ended) for (const entry of all) if (explains(root, entry)) ended.add(entry);
    if (ended.size > 0) this.#remove([...ended]);
  }

  /** A visitor has got a good answer. */
  noteSuccess(method: string, url: string, status?: number): void {
    if (this.#urls.size === 0 || !this.#urls.has(placeOf(url))) return;
    const isMended = ({ symptom, diagnosis }: Entry): boolean =>
      !diagnosis.outlastsSuccess &&
      // A 304 repeats the last 200, which may be the problem.
      !(status === 304 && symptom.answer?.status === 200) &&
      placeOf(symptom.url ?? "") === placeOf(url) &&
      (symptom.answer?.method ?? method) === method;
    this.end(this.all.filter(isMended));
  }

  #remove(entries: Entry[]): void {
    for (const [key, entry] of this.#entries) if (entries.includes(entry)) this.#entries.delete(key);
    this.#urls = new Set(this.all.map(({ symptom }) => placeOf(symptom.url ?? "")));
  }
}

/** Only a likelier cause explains another, so that two cannot hide each other. */
function explains(root: Entry, other: Entry): boolean {
  const isCandidate = root.rank < other.rank && root.symptom.port === other.symptom.port;
  try {
    return isCandidate && !!root.diagnosis.explains?.(other.symptom);
  } catch {
    // A rule that trips over a stranger's text must not take the list with it.
    return false;
  }
}

/** A URL's port and path, however the app's host is spelt. */
export function placeOf(url: string): string {
  return withoutQuery(url).replace(/^\w+:\/\/(?:[\w.-]*localhost|127\.0\.0\.1|\[::1\]):/, ":");
}
