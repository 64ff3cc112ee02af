import { type SearchWord, searchWordsOf } from "../../../src/core/routes/search-words.ts";
import type { Condition } from "./paging.ts";
import type { Transaction } from "./transaction.ts";

/** How a list is searched. */
export interface Searchable {
  /** Any part of these columns' text matches. */
  columns: string[];
  /** Other ways for a word to name a row. Those with an undefined value are left out. */
  names(word: SearchWord): Condition[];
}

/** Each is one more pass over a row's text. A word that needs more is matched by its start. */
const MOST_REPLACEMENTS = 16;

/** Rows that match every word of a search, in any order. */
export function matching(tx: Transaction, search: string | undefined, { columns, names }: Searchable): Condition[] {
  return searchWordsOf(search, tx.settings.domain).map((word) => {
    const ways = [mentions(word.text, columns), ...names(word)].filter((way) => !way.includes(undefined));
    return [`(${ways.map(([sql]) => sql).join(" OR ")})`, ...ways.flatMap(([, ...values]) => values)];
  });
}

/** Rows whose JSON has this port at one of the paths, alone or in a list. The text is tried first, which is cheaper. */
export function hasPort(json: string, paths: string[], port: number | undefined): Condition {
  const found = paths.map((path) => `? IN (SELECT value FROM json_each(${json}, '$.${path}'))`);
  return [`(instr(${json}, ?) AND (${found.join(" OR ")}))`, port?.toString(), ...paths.map(() => port)];
}

/** SQLite knows the case of ASCII only. So the query itself folds those other letters that the word has. */
function mentions(word: string, columns: string[]): Condition {
  const spellings = new Set<string>();
  let sought = "";
  // Letters are taken with their marks, since a row may have the two as one character.
  for (const letter of word.match(/\P{M}\p{M}{0,3}|\p{M}/gu) ?? []) {
    const more = spellingsOf(letter).filter((each) => !spellings.has(each));
    if (spellings.size + more.length > MOST_REPLACEMENTS) break;
    for (const each of more) spellings.add(each);
    sought += fold(letter);
  }
  const text = `concat_ws(' ', ${columns.join(", ")})`;
  let folded = `lower(${text})`;
  for (const each of spellings) folded = `replace(${folded}, ${literalOf(each)}, ${literalOf(fold(each))})`;
  if (spellings.size === 0) return [`instr(${folded}, ?)`, sought];
  const isBeyondAscii = `length(${text}) < octet_length(${text})`;
  return [`(${isBeyondAscii} AND instr(${folded}, ?))`, sought];
}

/** Lower case, with marks apart from their letters. Greek has a second small sigma, for the ends of words. */
function fold(text: string): string {
  return [...text].map((each) => each.toLowerCase().normalize("NFD").replace("ς", "σ")).join("");
}

/** The characters beyond ASCII in which a row may have this letter, and which folding changes. */
function spellingsOf(letter: string): string[] {
  const small = fold(letter);
  const cases = [small, small.toUpperCase(), small.replace("σ", "ς")];
  const characters = new Set([letter, ...cases, ...cases.map((each) => each.normalize("NFC"))].join(""));
  return [...characters].filter((each) => each > "\x7f" && fold(each) !== each);
}

/** As numbers, because a query may have only 100 values. */
function literalOf(text: string): string {
  return `char(${[...text].map((each) => each.codePointAt(0))})`;
}
