// Finds the app's scripts that spell out a URL, to tell later that the code no longer asks for it.
import { isLibrary } from "../source-maps/frames.ts";
import type { Surroundings } from "./rule.ts";

const MOST_SEARCHED = 40;
const MOST_CALLERS = 3;
/** What follows a path in code: the end of its string, its query, or a template's variable. */
const ENDINGS = ['"', "'", "`", "?", "${"];

export interface Callers {
  scripts: string[];
  /** The URL's path, or the start of it where the code adds the rest. */
  spelt: string;
}

export async function findCallers(url: string, { visits, files, preview }: Surroundings): Promise<Callers | undefined> {
  if (!preview || !URL.canParse(url)) return undefined;
  const urls = visits.scriptsOf(preview.port).filter((each) => !isLibrary(each));
  const texts = new Map<string, string>();
  for (const each of urls.slice(0, MOST_SEARCHED)) texts.set(each, (await files.read(each))?.text ?? "");
  const { pathname } = new URL(url);
  for (const spelt of [pathname, pathname.replace(/[^/]+\/?$/, "")].filter((path) => path.length > 1)) {
    const scripts = [...texts].filter(([, text]) => spells(text, spelt)).map(([each]) => each);
    if (scripts.length > 0) return scripts.length <= MOST_CALLERS ? { scripts, spelt } : undefined;
  }
  return undefined;
}

export async function haveStoppedCalling({ scripts, spelt }: Callers, { files }: Surroundings): Promise<boolean> {
  const now = await Promise.all(scripts.map((url) => files.read(url)));
  return now.every((file) => file?.status === 404 || (file?.status === 200 && !spells(file.text ?? "", spelt)));
}

/** A path may follow a port or a variable, but not more path: `/api/items` does not spell `/items`. */
function spells(text: string, path: string): boolean {
  for (let at = text.indexOf(path); at >= 0; at = text.indexOf(path, at + 1)) {
    const isStart = /(?:["'`}]|:\d+|\/\/[\w.-]+)$/.test(text.slice(Math.max(at - 80, 0), at));
    if (isStart && ENDINGS.some((ending) => text.startsWith(ending, at + path.length))) return true;
  }
  return false;
}
