// The storage format of a single node's data. Its mark lies among the objects, so that it goes wherever they are moved.
import {
  closeSync,
  constants,
  copyFileSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  type Stats,
  statfsSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { BACKUP_FORMAT as FORMAT } from "../../core/api/backup-format.ts";
import { VERSION } from "../../core/version.ts";
import { FileError, fileError } from "../io/text-file.ts";
import { formatMib } from "./disk-reserve.ts";

const markIn = (objects: string): string => join(objects, "format");

/** Undefined for new data, and for that of a release from before there was a mark. */
function readFormat(objects: string): number | undefined {
  const path = markIn(objects);
  let text: string;
  try {
    text = readFileSync(path, "utf8").trim();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return undefined;
    throw fileError("read", path, error);
  }
  if (/^[1-9]\d{0,5}$/.test(text)) return Number(text);
  throw new FileError(`${path} has to hold the number of the data's format. If that is not known, delete the file.`);
}

export function refuseNewerData(objects: string): void {
  const format = readFormat(objects) ?? 0;
  if (format <= FORMAT) return;
  throw new FileError(
    `${objects} has storage format ${format}, and Porthole ${VERSION} knows formats up to ${FORMAT}. ` +
      `Run the later release, or put back the copy that it made beside that folder (docs/guides/upgrading.md#going-back).`,
  );
}

/** Copies an earlier release's data aside, since workerd will migrate it. */
export function copyEarlierData(objects: string, note: (line: string) => void): void {
  if (readFormat(objects) === FORMAT) return;
  const partial = `${objects}-partial-copy`;
  rmSync(partial, { recursive: true, force: true });
  const names = readdirSync(objects, { recursive: true, encoding: "utf8" });
  if (names.some((name) => name.endsWith(".sqlite"))) {
    const copy = `${objects}-before-format-${FORMAT}-${new Date().toISOString().replace(/[-:]|\.\d+/g, "")}`;
    copyAside(objects, new Map(names.map((name) => [name, statSync(join(objects, name))])), partial, copy);
    note(`The data is from an earlier release, and is being brought to format ${FORMAT}. A copy of it is in ${copy}`);
    note(`To go back, stop serve and put that copy in the place of ${objects}. Otherwise delete it when all is well.`);
  }
}

/** Only once the table has opened. Until then the earlier release may run again, and the next upgrade needs a new copy. */
export function markData(objects: string): void {
  if (readFormat(objects) === FORMAT) return;
  const mark = markIn(objects);
  try {
    writeFileSync(`${mark}.new`, `${FORMAT}\n`, { flush: true });
    renameSync(`${mark}.new`, mark);
  } catch (error) {
    throw fileError("write", mark, error);
  }
}

/** The copy gets its name only once all of it is on the disk. */
function copyAside(objects: string, entries: Map<string, Stats>, partial: string, copy: string): void {
  const advice =
    "Nothing has been migrated, so the earlier release still runs on it. " +
    `To go without this copy, make your own, and then write ${FORMAT} to ${markIn(objects)}`;
  const { bavail, bsize, blocks } = statfsSync(dirname(objects));
  const sizes = [...entries.values()].map(({ size }) => Math.ceil(size / bsize) * bsize);
  // The migration may write the largest database once more, to its journal.
  const needed = sizes.reduce((sum, size) => sum + size, 0) + sizes.reduce((most, size) => Math.max(most, size), 0);
  if (blocks > 0 && needed > bavail * bsize) {
    const lack = `it takes ${formatMib(needed)} to copy and migrate, and its disk has ${formatMib(bavail * bsize)} free`;
    throw new FileError(`Cannot upgrade ${objects}: ${lack}. ${advice}`);
  }
  try {
    const folders = [partial, ...[...entries].flatMap(([name, it]) => (it.isDirectory() ? join(partial, name) : []))];
    for (const folder of folders) mkdirSync(folder, { recursive: true, mode: 0o700 });
    const files = [...entries].flatMap(([name, it]) => (it.isFile() ? name : []));
    for (const name of files) copyFileSync(join(objects, name), join(partial, name), constants.COPYFILE_FICLONE);
    for (const name of files) flush(join(partial, name), "r+");
    for (const folder of folders) flushFolder(folder);
    renameSync(partial, copy);
    flushFolder(dirname(copy));
  } catch (error) {
    rmSync(partial, { recursive: true, force: true });
    throw new FileError(`${fileError(`copy ${objects} to`, copy, error).message} ${advice}`);
  }
}

function flushFolder(path: string): void {
  if (process.platform !== "win32") flush(path, "r");
}

function flush(path: string, flags: string): void {
  const file = openSync(path, flags);
  try {
    fsyncSync(file);
  } finally {
    closeSync(file);
  }
}
