// What an app's code says about addresses. A clue is a fact about the text; whether it is a problem is for a rule to say.
import { setImmediate as nextTurn } from "node:timers/promises";
import { decodeHTMLAttribute } from "entities/decode";
import type { Tag } from "../../../../core/translation/html/tag.ts";
import { TagScanner, type TagVisitor } from "../../../../core/translation/html/tag-scanner.ts";
import { ScriptText } from "./script-text.ts";

/** Of one kind in one file, so that neither time nor memory follows the file's size. */
const MOST_MATCHES = 400;
const MOST_CLUES = 6;
const MOST_SCRIPTS = 64;
const QUOTED_CHARACTERS = 200;
/** How far from a test of the page's host its two branches are looked for. */
const BRANCH_CHARACTERS = 320;

export interface Clue extends Target {
  kind: keyof typeof PATTERNS | "link";
  /** The code from there to the end of its line. */
  text: string;
  /** As `line:column`, in the file as it is served. */
  position: string;
}

/** What a piece of code names. */
interface Target {
  /** A localhost origin that it spells out. */
  origin?: string | undefined;
  /** The variable that it uses in place of one, or that it gives one. */
  name?: string | undefined;
  /** The address of a branch that is not for localhost. */
  otherwise?: string | undefined;
}

interface Pattern {
  start: RegExp;
  /** Undefined if this is no clue after all. `rest` is the code after the match. */
  read(match: RegExpExecArray, rest: string, script: ScriptText): Target | undefined;
}

const LOCAL = String.raw`(?:http|ws)s?://(?:localhost|127\.0\.0\.1|0\.0\.0\.0|\[::1\]):\d{2,5}`;
const QUOTE = "[\"'`]";
const LOCAL_LITERAL = new RegExp(`${QUOTE}(${LOCAL})`);
/** An address, or the variable that one begins with, however a bundler has spelt its import. */
const TARGET = new RegExp(
  String.raw`^\s*(?:${QUOTE}(${LOCAL})|(?:\`\$\{)?(?:[\w$.]*(?:\.|\["))?([\w$]{3,60})(?![\w$.(]|\["))`,
);
const OTHER_LITERAL = new RegExp(String.raw`${QUOTE}(?!${LOCAL})(https?://[\w.:-]{1,100}|/[\w/-]{1,100})`);
const LOCAL_LINK = /^http:\/\/(?:(?:[\w.-]{1,100}\.)?localhost|127\.0\.0\.1|0\.0\.0\.0|\[::1\]):\d{2,5}/i;
const FALLBACK = String.raw`[\w$.]{1,300}\s{0,9}(?:\|\||\?\?)\s{0,20}`;
const HOST = String.raw`\b(?:hostname|location\.(?:host|origin|href))`;
const LOCAL_NAME = String.raw`${QUOTE}(?:http://)?(?:localhost|127\.0\.0\.1)`;

function targetOf(code = ""): Target | undefined {
  const [, origin, name] = TARGET.exec(code) ?? [];
  return origin || name ? { origin, name } : undefined;
}

const named: Pattern["read"] = (_, rest) => targetOf(rest);

const PATTERNS = {
  /** A variable that holds a localhost address. */
  address: {
    start: new RegExp(
      String.raw`"?(?<![\w$])([\w$]{3,60})"?\s?[=:]\s{0,20}(${FALLBACK})?(?:\("TURBOPACK[ \w-]{1,40}", )?(?=${QUOTE}${LOCAL})`,
      "g",
    ),
    read([, name, fallback], rest, { source }) {
      // Vite puts the settings that are set at the top of the file, and then the fallback is not used.
      const isUnused = fallback && source.includes(`"${/(\w+)\W*$/.exec(fallback)?.[1]}":`);
      return isUnused ? undefined : { ...targetOf(rest), name };
    },
  },
  /** Any localhost address. */
  literal: { start: new RegExp(`(?=${QUOTE}${LOCAL})`, "g"), read: named },
  call: {
    start:
      /\b(?:(?:fetch|WebSocket|EventSource|importScripts|Request|io|axios(?:\.\w{3,6})?)\(|open\(["']\w{3,6}["'],|baseURL:|URL\([^,()\n]{1,100},)/g,
    read: named,
  },
  navigation: { start: /\blocation(?:(?:\.href)? ?=(?!=)|\.(?:assign|replace)\()/g, read: named },
  message: {
    start: /\bpostMessage\(/g,
    read: (match, _, script) =>
      targetOf(script.argumentsAt(match.index + match[0].length)[1]?.replace(/^\{[^}]*targetOrigin:/, "")),
  },
  senderTest: {
    start: /\b(?:e|ev|evt|event|msg|message)\.origin ?[!=]==?/g,
    // A list of senders may well have the right one too.
    read: ({ index }, rest, { source }) =>
      /location\.origin/.test(source.slice(Math.max(0, index - 120), index + 160)) ? undefined : targetOf(rest),
  },
  hostTest: {
    start: new RegExp(
      [
        String.raw`${HOST}(?: ?[!=]==? ?|\.(?:includes|startsWith|indexOf)\()${LOCAL_NAME}`,
        String.raw`${LOCAL_NAME}[^\n]{1,60}?(?:[!=]==? ?|\]\.includes\()[\w.]{0,20}${HOST}`,
        String.raw`\blocation\.port ?[!=]==? ?${QUOTE}?\d`,
      ].join("|"),
      "g",
    ),
    read(_, rest) {
      const origin = LOCAL_LITERAL.exec(rest)?.[1];
      return origin ? { origin, otherwise: OTHER_LITERAL.exec(rest)?.[1] } : undefined;
    },
  },
  portSwap: {
    start: /\b(?:origin|location\.(?:host|href))\.replace(?:All)?\([^,\n]{1,40},\s{0,20}["'`]:?(\d{2,5})["'`]/g,
    read: ([, port]) => ({ origin: `http://localhost:${port}` }),
  },
  /** A handler of Mock Service Worker's, which has a function for its second argument. */
  mock: {
    start:
      /(?<!\$|this\.\w{1,20})\.(?:get|post|put|patch|delete|all)\((?=[^,\n]{1,200},\s{0,20}(?:async\b|function\b|\(|\w{1,20} ?=>))/g,
    read: (_, rest, { source }) => (/HttpResponse|\bmsw\b/.test(source) ? targetOf(rest) : undefined),
  },
  /** A service worker that asks its store before the network, for pages too. */
  storeFirst: {
    start: /\b(?:precacheAndRoute|createHandlerBoundToURL)\(|\baddEventListener\(["']fetch["']|\bonfetch ?=/g,
    read(match, rest, script) {
      if (!/fetch/.test(match[0])) return {};
      const asksStoreFirst = /\.match\(|\bfetch\(/.exec(rest)?.[0] === ".match(";
      return asksStoreFirst && !/["']navigate["']/.test(script.source) ? {} : undefined;
    },
  },
} satisfies Record<string, Pattern>;

/** Calls matter only in a worker, since the page script translates a page's. */
export async function cluesInScript(source: string, inWorker: boolean): Promise<Clue[]> {
  const clues: Clue[] = [];
  const script = new ScriptText(source);
  for (const kind of Object.keys(PATTERNS) as (keyof typeof PATTERNS)[]) {
    if (!inWorker && (kind === "call" || kind === "storeFirst")) continue;
    clues.push(...cluesOfKind(kind, script));
    // Visitors' requests get a turn.
    await nextTurn();
  }
  return clues;
}

function cluesOfKind(kind: keyof typeof PATTERNS, script: ScriptText): Clue[] {
  const { start, read }: Pattern = PATTERNS[kind];
  const clues: Clue[] = [];
  let matches = 0;
  for (const match of script.source.matchAll(start)) {
    const end = match.index + match[0].length;
    const target = read(match, script.source.slice(end, end + BRANCH_CHARACTERS), script);
    if (target && script.isOwnCode(match.index)) clues.push(clueAt(script.source, match.index, kind, target));
    if (clues.length === MOST_CLUES || ++matches === MOST_MATCHES) break;
  }
  return clues;
}

/** Looks at a document's links, forms and inline scripts. Its text may quote any code. */
export async function cluesInDocument(html: string): Promise<Clue[]> {
  const reader = new MarkupReader();
  new TagScanner(reader).write(html);
  const clues = reader.links.map((url) => clueAt(html, html.indexOf(url), "link", { origin: url }));
  for (const source of reader.scripts) {
    for (const clue of await cluesInScript(source, false))
      clues.push({ ...clue, position: positionOf(html, html.indexOf(clue.text)) });
  }
  return clues.slice(0, 4 * MOST_CLUES);
}

class MarkupReader implements TagVisitor {
  readonly links: string[] = [];
  readonly scripts: string[] = [];
  #inline: string | undefined;

  startTag({ name, attributes }: Tag): void {
    if (name === "script" && /^(?:|module|text\/javascript)$/i.test(attributes.get("type")?.value ?? ""))
      this.#inline = "";
    for (const [attribute, { value = "" }] of attributes) {
      if (attribute.startsWith("on")) this.#addScript(decodeHTMLAttribute(value));
      const isFollowed = /^(?:a href|area href|form action|\w+ formaction)$/.test(`${name} ${attribute}`);
      const origin = isFollowed && LOCAL_LINK.exec(value)?.[0];
      if (origin && !this.links.includes(origin) && this.links.length < MOST_CLUES) this.links.push(origin);
    }
  }

  text(source: string): void {
    if (this.#inline !== undefined) this.#inline += source;
  }

  endTag(): void {
    if (this.#inline) this.#addScript(this.#inline);
    this.#inline = undefined;
  }

  #addScript(source: string): void {
    if (this.scripts.length < MOST_SCRIPTS) this.scripts.push(source);
  }
}

function clueAt(source: string, at: number, kind: Clue["kind"], target: Target): Clue {
  const text = source.slice(at, at + QUOTED_CHARACTERS).replace(/\n.*/s, "");
  // A slice would keep the whole file in memory.
  return structuredClone({ ...target, kind, text, position: positionOf(source, at) });
}

function positionOf(source: string, at: number): string {
  const before = source.slice(0, Math.max(at, 0));
  return `${before.split("\n").length}:${before.length - before.lastIndexOf("\n")}`;
}
