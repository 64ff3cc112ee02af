// Enough of JavaScript's grammar to tell code from comments and strings. A regular expression with a quote in it can
// mislead this for the rest of its line. No parser is used, since a file may be cut short, and most hold nothing.

const COMMENT_OR_STRING =
  /(?<![\\:])\/\/.*|\/\*[\s\S]*?(?:\*\/|$)|"(?:[^"\\\n]|\\.)*"?|'(?:[^'\\\n]|\\.)*'?|`(?:[^`\\]|\\[\s\S])*`?/g;
/** Where Turbopack, webpack, esbuild and Rolldown begin a module in a chunk, with that module's path. */
const MODULE_START =
  /^(?:\W{0,8}"(\[project\]\/[^"\n]{1,400})"|\/\*{3}\/ "([^"\n]{1,400})"|\/\/(?: |#region )(\S{1,400}\.[cm]?[jt]sx?)$)/gm;
/** webpack serves each module as a string while it is being developed. */
const EVALUATED = /^eval\((?:__webpack_require__\.ts\()?(".*")\)\)?;?$/gm;
const MOST_ARGUMENT_CHARACTERS = 600;

export class ScriptText {
  readonly source: string;
  #mask: string | undefined;
  #modules: { at: number; isLibrary: boolean }[] | undefined;

  constructor(served: string) {
    this.source = served.replace(EVALUATED, (all, literal) => {
      try {
        return JSON.parse(literal);
      } catch {
        return all;
      }
    });
  }

  /** Whether this place is the app's own code: in no comment, no string and no bundled library. */
  isOwnCode(at: number): boolean {
    this.#modules ??= [...this.source.matchAll(MODULE_START)].map((match) => ({
      at: match.index,
      isLibrary: match[0].includes("node_modules"),
    }));
    return !this.#modules.findLast((each) => each.at <= at)?.isLibrary && this.#masked[at] !== " ";
  }

  /** The arguments of the call whose bracket opens just before `from`. Empty if they are too long. */
  argumentsAt(from: number): string[] {
    const found: string[] = [];
    let depth = 0;
    for (let start = from, at = from; at < from + MOST_ARGUMENT_CHARACTERS; at++) {
      const sign = this.#masked[at] ?? " ";
      if ("([{".includes(sign)) depth++;
      else if (")]}".includes(sign)) depth--;
      if (depth > 0 || (depth === 0 && sign !== ",")) continue;
      found.push(this.source.slice(start, at).trim());
      if (depth < 0) return found;
      start = at + 1;
    }
    return [];
  }

  /** The source with blanks for its comments, and for its strings after their first quote. */
  get #masked(): string {
    this.#mask ??= this.source.replace(COMMENT_OR_STRING, (token) =>
      (token[0] === "/" ? "" : (token[0] as string)).padEnd(token.length),
    );
    return this.#mask;
  }
}
