import type { Problem } from "../../core/api/guest-types.ts";
import { quotedLinesOf, titleOf, witnessOf } from "../../core/api/problem-wording.ts";
import { call } from "./calls.ts";
import { arrange, byId, element, fillIfChanged, setNote, setText } from "./dom.ts";
import { clock, hasMask, revealLabel, withMasksMarked } from "./wording.ts";

let views = new Map<string, ProblemView>();

export function showProblems(problems: Problem[]): void {
  // They come with the latest repeat first. Here a repeat must not move a problem that someone is reading.
  const causes = problems.map(({ cause }) => cause);
  const ordered = [...problems].sort((a, b) => causes.indexOf(a.cause) - causes.indexOf(b.cause) || +b.id - +a.id);
  views = new Map(ordered.map((problem) => [problem.id, views.get(problem.id) ?? new ProblemView(problem)]));
  for (const problem of ordered) views.get(problem.id)?.update(problem);
  setText(byId("problem-count"), `${problems.length}, the likeliest cause first`);
  byId("problems").hidden = problems.length === 0;
  const roots = [...views.values()].map(({ root }) => root);
  arrange(byId("problem-list"), roots);
}

/** One problem. Its elements last as long as it does, so an open stack stays open. */
class ProblemView {
  readonly root: HTMLElement;
  readonly #title = element("strong", { className: "bad" });
  readonly #fix = element("p", {});
  readonly #source = element("span", { className: "source" });
  readonly #when = element("span", { className: "when soft" });
  readonly #message = element("span", { className: "message" });
  readonly #page = element("span", { className: "page soft" });
  readonly #stack = element("pre", {});
  readonly #reveal = element("button", { onclick: () => this.#toggleMasks() });
  readonly #outcome = element("p", { role: "alert", hidden: true });
  #masked: Problem;
  #revealed: Problem | undefined;

  constructor(problem: Problem) {
    this.#masked = problem;
    const summary = element("summary", {}, this.#title, " ", this.#when, this.#message, this.#source, this.#page);
    const more = element("div", {}, this.#stack, this.#fix, this.#reveal, this.#outcome);
    this.root = element("details", { className: "problem" }, summary, more);
  }

  update(problem: Problem): void {
    this.#masked = problem;
    const { count, lastAt, untrusted } = problem;
    const shown = this.#revealed ?? problem;
    const [message = "", ...frames] = quotedLinesOf(shown);
    setText(this.#title, titleOf(problem));
    setText(this.#fix, problem.fix);
    setText(this.#when, `${witnessOf(problem)}, ${count > 1 ? `${count} times, last at` : "at"} ${clock(lastAt)}`);
    setNote(this.#source, shown.untrusted.source);
    fillIfChanged(this.#message, message, () => withMasksMarked(message));
    setNote(this.#page, shown.untrusted.page && `on ${shown.untrusted.page}`);
    setNote(this.#stack, frames.map((frame) => frame.trim()).join("\n"));
    setNote(this.#reveal, hasMask(untrusted) ? revealLabel(!!this.#revealed) : "");
  }

  async #toggleMasks(): Promise<void> {
    try {
      this.#revealed = this.#revealed ? undefined : await call<Problem>(`problems/${this.#masked.id}/reveal`, "POST");
      setNote(this.#outcome);
      this.update(this.#masked);
    } catch (error) {
      setNote(this.#outcome, (error as Error).message);
    }
  }
}
