import type { AddressMap } from "./addresses.ts";
import { ABSENT, ORIGINAL, translateAttribute, URL_ATTRIBUTES, verbatimUrl } from "./attributes.ts";
import { type InlineRules, inlineRules, translatePolicy } from "./csp.ts";
import { CssTranslator } from "./css.ts";
import { translateRefresh } from "./headers.ts";
import { translateImportMap } from "./import-map.ts";
import { type StartTag, TagScanner, type TagVisitor } from "./tag-scanner.ts";

/** An import map that is longer passes as it is. */
const MAX_IMPORT_MAP = 256 * 1024;
const TRANSLATED_ATTRIBUTES = [...URL_ATTRIBUTES, "style"];
/** These can stand before the page script: they load nothing, and run nothing. */
const PASSIVE = /^(?:html|head|title|meta)$/;
/** The character references that templates use for a URL's punctuation, and for a policy's quotes. */
const PUNCTUATION = /&#(?:x0*(2[7ef]|3a|5[bd])|0*(39|4[67]|58|9[13]));/gi;

/** What the gateway adds to one document. */
export interface Additions {
  pageScript: string;
  importMap: string;
  /** The visitor needs a session, so a manifest has to be fetched with cookies. */
  guarded: boolean;
  /** What the document's headers allow. */
  rules: InlineRules;
  /** Makes a policy admit the two scripts. */
  admit(policy: string): string;
}

/** Translates the addresses in an HTML document as it streams. The text has one character for each byte. */
export class HtmlTranslator implements TagVisitor {
  readonly #map: AddressMap;
  readonly #additions: Additions;
  readonly #rules: InlineRules;
  readonly #scanner = new TagScanner(this);
  #out = "";
  #opening = "";
  #hasCharset = false;
  #hasPageScript = false;
  #hasImportMap = false;
  #verbatim = false;
  #style: CssTranslator | undefined;
  #heldImportMap: { text: string; isFirst: boolean } | undefined;

  constructor(map: AddressMap, additions: Additions) {
    this.#map = map;
    this.#additions = additions;
    this.#rules = { ...additions.rules };
  }

  write(chunk: string): string {
    if (this.#verbatim) return chunk;
    if (this.#opening.length < 1024) this.#opening += chunk.slice(0, 1024);
    // In UTF-16 and ISO-2022-JP, a byte that looks like `<` may be half of something else.
    this.#verbatim = /^(?:\xff\xfe|\xfe\xff)/.test(this.#opening) || chunk.includes("\x1b$");
    if (this.#verbatim) return this.end() + chunk;
    this.#scanner.write(chunk);
    return this.#flush();
  }

  end(): string {
    this.#scanner.end();
    this.endTag();
    return this.#flush();
  }

  text(source: string): void {
    const held = this.#heldImportMap;
    if (!held) {
      this.#out += this.#style ? this.#style.write(source) : source;
      return;
    }
    held.text += source;
    if (held.text.length <= MAX_IMPORT_MAP) return;
    this.#out += held.text;
    this.#heldImportMap = undefined;
  }

  startTag(tag: StartTag): void {
    // Of two attributes with one name, the first counts.
    const values = new Map(tag.attributes.toReversed().map(({ name, value }) => [name, value]));
    const read = (name: string): string | undefined => values.get(name);
    const directive = tag.name === "meta" ? read("http-equiv")?.toLowerCase() : undefined;
    this.#hasCharset ||= tag.name === "meta" && (read("charset") !== undefined || directive === "content-type");
    if (!PASSIVE.test(tag.name) || directive === "content-security-policy") this.#addPageScript();

    const source = this.#rewrite(tag, this.#changesFor(tag, read, directive));
    const type = tag.name === "script" ? read("type")?.trim().toLowerCase() : undefined;
    const loadsModule = type === "module" || (tag.name === "link" && /\bmodulepreload\b/i.test(read("rel") ?? ""));
    if (loadsModule) this.#addImportMap();
    this.#out += source;

    if (type === "importmap" && (!this.#rules.hashedScripts || read("nonce") !== undefined)) {
      this.#heldImportMap = { text: "", isFirst: !this.#hasImportMap };
    }
    this.#hasImportMap ||= type === "importmap";
    if (tag.name === "style" && !this.#rules.hashedStyles) this.#style = new CssTranslator(this.#map);
  }

  endTag(): void {
    const [style, held] = [this.#style, this.#heldImportMap];
    this.#style = undefined;
    this.#heldImportMap = undefined;
    if (style) this.#out += style.end();
    if (held) this.#out += translateImportMap(held.text, this.#map, held.isFirst);
  }

  /** The new values of a tag's attributes. */
  #changesFor(
    tag: StartTag,
    read: (name: string) => string | undefined,
    directive: string | undefined,
  ): Map<string, string> {
    const changes = new Map<string, string>();
    const change = (name: string, translate: (value: string) => string): void => {
      const value = changes.get(name) ?? read(name)?.replace(PUNCTUATION, decodeReference);
      const translated = value === undefined ? value : translate(value);
      if (translated !== undefined && translated !== value) changes.set(name, translated);
    };
    for (const name of TRANSLATED_ATTRIBUTES) {
      const value = read(name) ?? "";
      const mayHoldAddress = value.includes("/") || value.includes("&#");
      if (!mayHoldAddress || (name === "style" && this.#rules.hashedStyles)) continue;
      change(name, (text) => translateAttribute(tag.name, name, text, this.#map));
    }
    if (directive === "refresh") change("content", (text) => translateRefresh(text, this.#map));
    if (directive === "content-security-policy") change("content", (text) => this.#adoptPolicy(text));
    if (tag.name !== "link") return changes;

    const rel = `${read("rel")} ${read("as")}`;
    if (read("integrity") && /\bstyle(?:sheet)?\b/i.test(rel)) change("href", (url) => verbatimUrl(url, this.#map));
    const href = changes.get("href") ?? read("href") ?? "";
    const isOwn = href.startsWith(`${this.#map.origin}/`) || !/^\s*(?:\w+:|\/\/)/.test(href);
    if (this.#additions.guarded && isOwn && /\bmanifest\b/i.test(rel)) changes.set("crossorigin", "use-credentials");
    return changes;
  }

  #rewrite({ name: tagName, source, attributes }: StartTag, changes: Map<string, string>): string {
    if (changes.size === 0) return source;
    const quoted = (value: string): string => `"${value.replaceAll('"', "&quot;")}"`;
    let [rewritten, added] = [source, ""];
    const edits = [...changes].map(([name, value]) => ({
      name,
      value,
      old: attributes.find((it) => it.name === name),
    }));
    for (const { name, value, old } of edits.sort((a, b) => (b.old?.start ?? 0) - (a.old?.start ?? 0))) {
      if (old) rewritten = `${rewritten.slice(0, old.start)}${name}=${quoted(value)}${rewritten.slice(old.end)}`;
      else added += ` ${name}=${quoted(value)}`;
      // Escaped, so that nothing that scans the source takes the original for a live address.
      if (this.#rules.scripts) added += ` ${ORIGINAL}${name}=${quoted(old?.value.replaceAll(":", "&#58;") ?? ABSENT)}`;
    }
    const afterName = tagName.length + 1;
    return rewritten.slice(0, afterName) + added + rewritten.slice(afterName);
  }

  /** A policy in a `<meta>` holds for the rest of the document. */
  #adoptPolicy(policy: string): string {
    const { hashedScripts, hashedStyles } = inlineRules(policy);
    this.#rules.hashedScripts ||= hashedScripts;
    this.#rules.hashedStyles ||= hashedStyles;
    // The page script has run by now, so only an import map is still to be admitted.
    return translatePolicy(this.#additions.admit(policy), this.#map);
  }

  #addPageScript(): void {
    if (this.#hasPageScript) return;
    this.#hasPageScript = true;
    // Browsers look for the encoding in the first kilobyte, and the script would push it out of there.
    const charset = /<meta\b[^<>]*?charset\s*=\s*["']?([\w-]+)["'\s/>]/i.exec(this.#opening)?.[1];
    if (charset && !this.#hasCharset && this.#rules.scripts)
      this.#out += `<meta charset="${charset}" ${ORIGINAL}added>`;
    this.#addScript("", this.#additions.pageScript);
  }

  #addImportMap(): void {
    if (!this.#hasImportMap) this.#addScript(` type="importmap" ${ORIGINAL}added`, this.#additions.importMap);
    this.#hasImportMap = true;
  }

  #addScript(attributes: string, text: string): void {
    const { scripts, nonce } = this.#rules;
    if (scripts) this.#out += `<script${attributes}${nonce ? ` nonce="${nonce}"` : ""}>${text}</script>`;
  }

  #flush(): string {
    const out = this.#out;
    this.#out = "";
    return out;
  }
}

function decodeReference(_: string, hex: string | undefined, decimal: string): string {
  return String.fromCharCode(hex ? Number.parseInt(hex, 16) : Number(decimal));
}
