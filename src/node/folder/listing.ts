import { readdir } from "node:fs/promises";
import { type Entry, findEntry, type Kind } from "./entries.ts";
import { isOneName } from "./target.ts";

const MAX_LISTED = 2000;

export interface Listing {
  items: { name: string; kind: Kind }[];
  isComplete: boolean;
}

/** What a visitor can open in a folder, with its folders first. */
export async function listEntries(root: string, folder: Entry): Promise<Listing> {
  const { compare } = new Intl.Collator("en", { numeric: true });
  const names = (await readdir(folder.path)).filter(isOneName).sort(compare);
  const items: Listing["items"] = [];
  let isComplete = true;
  for (const name of names) {
    const found = await findEntry(root, [...folder.names, name]);
    if (!found) continue;
    isComplete = items.length < MAX_LISTED;
    if (!isComplete) break;
    items.push({ name, kind: found.kind });
  }
  items.sort((a, b) => Number(a.kind === "file") - Number(b.kind === "file"));
  return { items, isComplete };
}
