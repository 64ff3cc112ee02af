// An app whose files change, and which serves them with the validators and cache headers of real dev servers.
import { createHash } from "node:crypto";
import { gzipSync } from "node:zlib";

export const DOCUMENT = "index.html";
export const DATA = "data.json";

/** Each file shows its `stamp` to the page. The `filler` brings it to its size. */
const FILES = {
  [DOCUMENT]: {
    type: "text/html; charset=utf-8",
    write: (stamp, filler) =>
      `<!DOCTYPE html><title>${stamp}</title><link rel="stylesheet" href="sheet.css"><script src="classic.js"></script>` +
      `<script type="module" src="main.js"></script><img src="image.svg"><!-- ${filler} -->`,
  },
  "classic.js": { type: "text/javascript", write: (stamp, filler) => `ran("classic.js ${stamp}"); // ${filler}` },
  "main.js": {
    type: "text/javascript",
    write: (stamp, filler) => `import "./imported.js"; ran("main.js ${stamp}"); // ${filler}`,
  },
  "imported.js": { type: "text/javascript", write: (stamp, filler) => `ran("imported.js ${stamp}"); // ${filler}` },
  "sheet.css": { type: "text/css", write: (stamp, filler) => `html { --stamp: ${stamp} } /* ${filler} */` },
  "image.svg": {
    type: "image/svg+xml",
    write: (stamp, filler) =>
      `<svg xmlns="http://www.w3.org/2000/svg" width="${stamp}" height="1"><!-- ${filler} --></svg>`,
  },
  [DATA]: { type: "application/json", write: (stamp, filler) => JSON.stringify({ stamp, filler }) },
};
export const FILE_NAMES = Object.keys(FILES);

const MINUTE = 60_000;
/** Long ago, so that a browser which guesses how long its copy is fresh guesses the same on both sides. */
const FIRST_WRITTEN = Date.parse("2024-01-01T00:00:00Z");

const dated = ({ modified }) => ({ "last-modified": new Date(modified).toUTCString() });
const sizeAndDate = ({ size, modified }) => ({ etag: `W/"${size}-${modified}"` });

export const VALIDATORS = {
  none: () => ({}),
  date: dated,
  "size and date": sizeAndDate,
  "both headers": (file) => ({ ...dated(file), ...sizeAndDate(file) }),
  content: (_file, body) => ({ etag: `"${createHash("sha1").update(body).digest("hex")}"` }),
  constant: () => ({ etag: '"1"' }),
  size: ({ size }) => ({ etag: `"${size}"` }),
  "edits since the start": ({ edits }) => ({ etag: `W/"${edits}"` }),
};

export class ChangingApp {
  #files = new Map();
  #version = 0;

  /** `serving` says how files are served, and `exceptions` pairs a file's name with another way. */
  constructor(serving, exceptions) {
    this.#install(serving, FIRST_WRITTEN);
    for (const [name, own] of exceptions) Object.assign(this.#files.get(name), own);
  }

  #install(serving, modified) {
    const version = ++this.#version;
    for (const name of FILE_NAMES) this.#files.set(name, { ...serving, version, modified, edits: 0, headers: {} });
  }

  #rewrite(names, { longer, later }) {
    const version = ++this.#version;
    for (const file of names.map((name) => this.#files.get(name))) {
      Object.assign(file, { version, deleted: false });
      file.size += longer;
      file.modified += later;
      file.edits++;
    }
  }

  edit(names) {
    this.#rewrite(names, { longer: 1, later: MINUTE });
  }

  editInPlace(names) {
    this.#rewrite(names, { longer: 0, later: MINUTE });
  }

  editWithinTheSecond(names) {
    this.#rewrite(names, { longer: 0, later: 0 });
  }

  restoreOlder(names) {
    this.#rewrite(names, { longer: 1, later: -10 * MINUTE });
  }

  delete(names) {
    for (const name of names) this.#files.get(name).deleted = true;
  }

  setHeaders(names, headers) {
    for (const name of names) Object.assign(this.#files.get(name).headers, headers);
  }

  restart() {
    for (const file of this.#files.values()) file.edits = 0;
  }

  /** Another project takes the port. Its files are older. */
  replace(serving) {
    this.#install(serving, FIRST_WRITTEN - 1000 * MINUTE);
  }

  /** Gives `{ status, headers, body }`. */
  answer({ method, name, headers: asked }) {
    if (method !== "GET") {
      if (method === "DELETE") this.delete([name]);
      else this.edit([name]);
      return { status: 204, headers: {} };
    }
    const file = this.#files.get(name);
    if (file.deleted) return { status: 404, headers: { "content-type": "text/html" }, body: "<title>gone</title>" };

    const plain = contentOf(name, file, asked);
    const validators = VALIDATORS[file.validators](file, plain);
    const headers = { ...validators, ...cacheHeadersOf(name, file), ...file.headers };
    if (isCurrent(asked, validators)) return { status: 304, headers: file.bare304 ? {} : headers };

    const body = file.compressed ? gzipSync(plain) : plain;
    headers["content-type"] ??= FILES[name].type;
    if (file.compressed) headers["content-encoding"] = "gzip";
    if (!file.chunked) headers["content-length"] = Buffer.byteLength(body);
    return { status: 200, headers, body };
  }
}

/** A stamp is four digits, so that an image can show it as its width. The last says whom the file was made for. */
function contentOf(name, { version, size, personal }, { cookie = "", "x-user": inHeader }) {
  const user = inHeader ?? /user=(\d)/.exec(cookie)?.[1] ?? 0;
  const stamp = `${100 + version}${personal ? user : 0}`;
  const { write } = FILES[name];
  // It compresses by half, so a large file is still large when the app has compressed it.
  const filler = createHash("shake128", { outputLength: size }).update(name).digest("hex");
  return write(stamp, filler.slice(0, size - write(stamp, "").length));
}

function cacheHeadersOf(name, { cacheControl, vary, setsCookie }) {
  const headers = {};
  if (cacheControl) headers["cache-control"] = cacheControl;
  if (vary) headers.vary = vary;
  // The other files load side by side, so chance would decide which of them are asked for with the cookie.
  if (setsCookie && [DOCUMENT, DATA].includes(name)) headers["set-cookie"] = "made=1";
  return headers;
}

/** As in Python's `http.server`, a file that is older than the visitor's copy counts as unchanged. */
function isCurrent(asked, validators) {
  if (asked["if-none-match"]) return asked["if-none-match"] === validators.etag;
  return Date.parse(validators["last-modified"]) <= Date.parse(asked["if-modified-since"]);
}
