import type { Preview } from "../../../core/api/types.ts";
import { findListeners, reachablePorts } from "../ports/listening.ts";
import type { Problems } from "../problems/index.ts";
import type { Symptom } from "../problems/symptom.ts";
import type { Relay } from "../relay/index.ts";
import { WALK_BOUNDS } from "../walk/bounds.ts";
import { fetchFile } from "../walk/fetch-file.ts";
import type { Walk, WalkOptions } from "../walk/index.ts";
import { placeOf } from "../walk/places.ts";
import { OUTDATED_DEPENDENCY, walkUntilSettled } from "../warming/vite.ts";
import { Findings } from "./findings.ts";

const IMAGE_BOUNDS = { ...WALK_BOUNDS, fileMs: 10_000 };
/** A page that lacks more has one cause, as a rule. */
const MOST_SYMPTOMS = 30;

/** Looks on while a preview's first page is walked for warming, and makes problems of what fails. */
export class PageCheck {
  /** Resolves once all is found and diagnosed, with whether it got that far. */
  readonly done: Promise<boolean>;
  /** How many files have answered. */
  checked = 0;
  /** The walk has met one of its bounds, or a file that gave no whole answer. */
  hasLeftOut = false;
  /** While someone waits for the result, the walk does not give way to visitors. */
  isAwaited = true;
  readonly #relay: Relay;
  readonly #problems: Problems;
  #finish!: (isWhole: boolean) => void;

  constructor(relay: Relay, problems: Problems) {
    this.#relay = relay;
    this.#problems = problems;
    this.done = new Promise((resolve) => {
      this.#finish = resolve;
    });
  }

  async walk(preview: Preview, options: WalkOptions): Promise<Walk> {
    try {
      const awaitTurn = async (signal: AbortSignal) => this.isAwaited || options.awaitTurn(signal);
      const walked = await this.#walk(preview, { ...options, awaitTurn });
      this.#finish(!options.signal.aborted);
      return walked;
    } finally {
      this.#finish(false);
    }
  }

  async #walk(preview: Preview, options: WalkOptions): Promise<Walk> {
    const began = Date.now();
    const listening = reachablePorts((await findListeners()) ?? []);
    const diagnosed: Promise<unknown>[] = [];
    const add = (symptom: Symptom): void => {
      if (diagnosed.length < MOST_SYMPTOMS) diagnosed.push(this.#problems.add(symptom));
    };
    let outdated: Symptom[] = [];
    let findings!: Findings;
    const walked = await walkUntilSettled(this.#relay, preview, () => {
      this.checked = 0;
      outdated = [];
      // Vite's 504 counts only if it outlasts the last walk.
      findings = new Findings(preview, listening, (symptom) =>
        symptom.status === OUTDATED_DEPENDENCY ? outdated.push(symptom) : add(symptom),
      );
      const onVisit: WalkOptions["onVisit"] = (visit) => {
        this.checked++;
        return findings.noteVisit(visit);
      };
      return { ...options, onVisit };
    });
    if (options.signal.aborted) return walked;
    outdated.forEach(add);
    await findings.noteMissingExports();
    await this.#askForImages(preview, walked, findings, options);
    await Promise.all(diagnosed);
    this.hasLeftOut = !walked.isWhole || walked.files.some(({ failure, loads }) => failure && !loads);
    if (!options.signal.aborted) this.#problems.endEarlierChecks(preview.port, began);
    return walked;
  }

  async #askForImages(preview: Preview, { page }: Walk, findings: Findings, options: WalkOptions): Promise<void> {
    const { signal, awaitTurn } = options;
    const fetching = { relay: this.#relay, preview, bounds: IMAGE_BOUNDS, signal, spend: () => undefined };
    const urls = new Set(findings.images.map(({ url }) => url.href)).values();
    const askInTurn = async (): Promise<void> => {
      for (const url of urls) {
        const place = placeOf(new URL(url), preview);
        await awaitTurn(signal);
        if (!place || signal.aborted) continue;
        findings.noteAnswer({ ...place, kind: "image", importedBy: page }, await fetchFile(fetching, place, "image"));
        this.checked++;
      }
    };
    await Promise.all(Array.from({ length: WALK_BOUNDS.concurrency }, askInTurn));
  }
}
