// Which of an app's files ask for a URL. A mended import is never asked for again, so only they show that it is gone.
import { Tallies } from "../../../../core/time/tallies.ts";
import { readDocument } from "../../walk/document.ts";
import { type Fetched, isOfKind } from "../../walk/fetch-file.ts";
import { ImportMap } from "../../walk/import-map.ts";
import { moduleImports, styleImports } from "../../walk/imports.ts";
import { isLibrary } from "../../walk/own-code.ts";
import { parseUrl } from "../../walk/places.ts";
import type { AppFiles } from "../app-files.ts";
import { placeOf } from "../ledger.ts";
import type { Surroundings } from "../rule.ts";
import { type NamedFile, type Symptom, withoutQuery } from "../symptom.ts";

const MOST_SEARCHED = 40;
const MOST_REFERENCES = 1000;
const SOURCE_FILE = /\.(?:[cm]?[jt]sx?|vue|svelte)$/;
/** One request of a stranger's can start a search, which makes many. */
const SEARCHES_A_MINUTE = 20;
const searches = new Tallies(60_000, 1);

type IsOver = (surroundings: Surroundings) => Promise<boolean>;
/** Whether a file asks for what is looked for. */
type Asks = (text: string, references: NamedFile[]) => boolean;

/** Gives a test of whether the app has stopped asking for a symptom's URL. */
export function whenNotNamed(symptom: Symptom, files: AppFiles): Promise<IsOver> {
  return whenNotAsked(symptom, files, names(symptom.url ?? ""));
}

/** The same for any way of asking. If no file is found that asks now, the test never passes. */
export async function whenNotAsked(symptom: Symptom, files: AppFiles, asks: Asks): Promise<IsOver> {
  const chain = symptom.namedBy ?? (await findChain(symptom.page, files, asks));
  return async ({ files: now }) => {
    for (const [index, file] of chain.entries()) {
      const next = chain[index + 1];
      const read = await readFile(file, now);
      if (read && !(next ? names(next.url) : asks)(read.text, read.references)) return true;
    }
    return false;
  };
}

/** Gives a test of whether a script, stylesheet or image now loads, or is no longer asked for. */
export async function whenMended(symptom: Symptom, files: AppFiles): Promise<IsOver | undefined> {
  const kind = fileKindOf(symptom);
  if (!kind) return undefined;
  const isUnwanted = await whenNotNamed(symptom, files);
  return async (now) => {
    const fetched = await now.files.read(symptom.url ?? "", kind);
    return (fetched?.status === 200 && isOfKind(fetched.headers, kind)) || isUnwanted(now);
  };
}

/** What a symptom's URL was wanted as, if that is a file which can be asked for again. */
export function fileKindOf({ answer }: Symptom): "module" | "style" | "image" | undefined {
  if (answer?.method !== "GET") return undefined;
  if (answer.wantedAs === "script") return "module";
  return answer.wantedAs === "style" || answer.wantedAs === "image" ? answer.wantedAs : undefined;
}

function names(url: string): Asks {
  return (_, references) => references.some((each) => placeOf(each.url) === placeOf(url));
}

/** The files that lead from a referrer to the one that asks. Of pages it reads only `/`, since another may have effects. */
export async function findChain(referrer: string, files: AppFiles, asks: Asks): Promise<NamedFile[]> {
  if (!URL.canParse(referrer) || searches.add("all", SEARCHES_A_MINUTE) > 0) return [];
  const path = withoutQuery(referrer);
  const waiting: NamedFile[][] = [[{ url: new URL("/", referrer).href, kind: "document" }]];
  if (SOURCE_FILE.test(path)) waiting.push([{ url: path, kind: "module" }]);
  if (path.endsWith(".css")) waiting.push([{ url: path, kind: "style" }]);
  if (path.endsWith(".html")) waiting.push([{ url: path, kind: "document" }]);
  const seen = new Set<string>();
  for (const chain of waiting) {
    const read = await readFile(chain.at(-1) as NamedFile, files);
    if (read && asks(read.text, read.references)) return chain;
    for (const each of read?.references ?? []) {
      if (each.kind === "image" || isLibrary(each.url) || seen.has(each.url) || seen.size >= MOST_SEARCHED) continue;
      seen.add(each.url);
      waiting.push([...chain, each]);
    }
  }
  return [];
}

async function readFile(
  file: NamedFile,
  files: AppFiles,
): Promise<{ text: string; references: NamedFile[] } | undefined> {
  const fetched = await files.read(file.url, file.kind === "script" ? "module" : file.kind);
  if (fetched?.status !== 200 || fetched.text === undefined || !isOfKind(fetched.headers, file.kind)) return undefined;
  return { text: fetched.text, references: await referencesOf(file, fetched) };
}

async function referencesOf({ url, kind }: NamedFile, { text = "" }: Fetched): Promise<NamedFile[]> {
  const base = new URL(url);
  if (kind === "document") {
    const { references, images } = await readDocument(text, base, MOST_REFERENCES);
    return [...references, ...images].map((each) => ({ url: each.url.href, kind: each.kind }));
  }
  const urls =
    kind === "style"
      ? styleImports(text).map((each) => parseUrl(each, base))
      : (await moduleImports(text, { dynamic: true })).map((each) => new ImportMap().resolve(each, base));
  return urls.slice(0, MOST_REFERENCES).flatMap((each) => (each ? { url: each.href, kind } : []));
}
