import { readFileSync, statSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { type ParseError, parse, printParseErrorCode, visit } from "jsonc-parser";
import { GZIP, packingOf } from "./packed-file.ts";

export const MAX_FILE_BYTES: number = 80 * 1024 * 1024;

/** A file that cannot be used as it is. */
export class FileError extends Error {}

const FILE_CAUSES: Record<string, string> = {
  ENOENT: "no such file or directory",
  EACCES: "permission denied",
  EISDIR: "it is a directory",
  ENOTDIR: "a part of the path is not a directory",
  EEXIST: "it already exists",
  ENOSPC: "the disk is full",
  EROFS: "the file system is read-only",
};

export function fileError(action: string, path: string, error: unknown): FileError {
  const { code = "", message } = error as NodeJS.ErrnoException;
  return new FileError(`Cannot ${action} ${path}: ${FILE_CAUSES[code] ?? message}.`);
}

/** Reads a file, and undoes gzip. `-` is standard input. */
export function readBytes(path: string): Buffer {
  let bytes: Buffer;
  try {
    if (path !== "-" && statSync(path).size > MAX_FILE_BYTES) throw new Error("it is larger than 80 MiB");
    bytes = readFileSync(path === "-" ? 0 : path);
  } catch (error) {
    throw fileError("read", path, error);
  }
  if (packingOf(bytes) === GZIP) bytes = gunzip(path, bytes);
  refusePacked(path, bytes);
  return bytes;
}

function gunzip(path: string, bytes: Buffer): Buffer {
  try {
    return gunzipSync(bytes, { maxOutputLength: MAX_FILE_BYTES });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ERR_BUFFER_TOO_LARGE")
      throw new FileError(`${path} is compressed with gzip, and holds more than 80 MiB. Unpack it with: gunzip FILE`);
    throw new FileError(`${path} is compressed with gzip, and is cut off or damaged.`);
  }
}

/** Throws if a file that begins so has to be unpacked first. */
export function refusePacked(path: string, head: Buffer): void {
  const packing = packingOf(head);
  if (packing) throw new FileError(`${path} is ${packing.name}. Unpack it with: ${packing.command} FILE`);
}

/** For a format that is ASCII, where what stands around it does not matter. */
export function decodeLoosely(bytes: Buffer): string {
  return new TextDecoder(detectEncoding(bytes)).decode(bytes);
}

/** Reads UTF-8 or UTF-16 text, with or without a byte-order mark, with any line ends. `-` is standard input. */
export function readTextFile(path: string): string {
  const bytes = readBytes(path);
  const encoding = detectEncoding(bytes);
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const loose = decodeLoosely(bytes);
    const { line } = locate(loose, loose.indexOf("\ufffd"));
    throw new FileError(`${path}, line ${line}: this is not valid ${encoding.toUpperCase()}. Save the file as UTF-8.`);
  }
  if (text.includes("\0")) throw new FileError(`${path} is not UTF-8 or UTF-16 text. Save the file as UTF-8.`);
  // Some tools add a second byte-order mark, and DOS tools end a file with Ctrl-Z.
  // biome-ignore lint/suspicious/noControlCharactersInRegex: as above
  return text.replace(/^\ufeff+|\x1a\s*$/g, "").replace(/\r+\n?/g, toLineFeeds);
}

/** A run of CRs that ends in LF is one line break. Without the LF, each CR is one. */
function toLineFeeds(breaks: string): string {
  return breaks.endsWith("\n") ? "\n" : "\n".repeat(breaks.length);
}

/** Reads JSON as editors let people write it: comments and trailing commas are fine. */
export function readJsonFile(path: string, text: string = readTextFile(path)): unknown {
  if (text.trim() === "") throw new FileError(`${path} is empty.`);
  const errors: ParseError[] = [];
  const value: unknown = parse(text, errors, { allowTrailingComma: true });
  const [first] = errors;
  if (!first) {
    refuseRepeatedKeys(path, text);
    return value;
  }

  // The place is named but never quoted: these files hold tokens.
  const { line, column } = locate(text, first.offset);
  const culprit = text[first.offset] ?? "";
  let cause = printParseErrorCode(first.error)
    .replace(/\B[A-Z]/g, " $&")
    .toLowerCase();
  if (/[“”‘’']/.test(culprit)) cause = 'JSON needs straight double quotes (")';
  else if (culprit === "`") cause = "remove the Markdown fence";
  else if (/[^ -~\n\t]/.test(culprit))
    cause = `stray character U+${culprit.charCodeAt(0).toString(16).padStart(4, "0")}`;
  throw new FileError(`${path}, line ${line}, column ${column}: not valid JSON: ${cause}.`);
}

/** Of two `sharing` keys the second would win without a word. */
function refuseRepeatedKeys(path: string, text: string): void {
  const open: Set<string>[] = [];
  visit(text, {
    onObjectBegin: () => void open.push(new Set()),
    onObjectEnd: () => void open.pop(),
    onObjectProperty(name, _offset, _length, line) {
      if (open.at(-1)?.has(name))
        throw new FileError(`${path}, line ${line + 1}: the key ${name.slice(0, 40)} is there twice.`);
      open.at(-1)?.add(name);
    },
  });
}

/** Without a byte-order mark, UTF-16 shows by a zero byte in its first character, which is ASCII. */
function detectEncoding([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  return (first === 0xfe && second === 0xff) || first === 0 ? "utf-16be" : "utf-8";
}

function locate(text: string, offset: number): { line: number; column: number } {
  const lines = text.slice(0, offset).split("\n");
  return { line: lines.length, column: (lines.at(-1)?.length ?? 0) + 1 };
}
