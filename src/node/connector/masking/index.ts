import querystring from "node:querystring";
import type { HeaderPairs } from "../../../core/http/header-map.ts";
import { Echoes } from "./echoes.ts";
import { isErrorCode, isErrorMessage, type KeyPath, type Source } from "./error-messages.ts";
import { unescapeJson } from "./escapes.ts";
import { replaceSecretParts } from "./multipart.ts";
import { isAmountName, isOneTimeCode, isSecretHeader, isSecretName } from "./names.ts";

export const MASK = "[masked]";

/** The gateway's tokens, JWTs, and the best-known vendors' keys. */
const SECRET_SHAPE =
  /(?:\b|(?<=%[\dA-Fa-f]{2}))(?:(?:tk|phk|phc)_[\w-]{43}|(?<!-)eyJ[\w-]{6,}\.[\w.-]{10,}|(?:sk|rk|whsec|gh[pousr]|github_pat|xox[abp])[_-][\w-]{16,}|(?<=Bearer )[\w.~+/=-]{8,})/g;
const PARAMETER = /(?<=^|[?&#;\s"])([^\s?&#;="]{1,100})=([^\s&#;"<>]+)/g;
/** The slashes may be escaped. The password ends at the last `@`, as it does for a URL parser. */
const URL_PASSWORD = /(:(?:\\{0,4}\/){2}[^\s/:"]*:)([^\s/"]+)(?=@)/g;
/** A string, and whether it is a key; a number; a bracket or a comma. The JSON may be cut off, or stand in other text. */
const JSON_TOKEN = /(?<=^|[\s[{,:])"((?:[^"\\\n]|\\.)*)("?)(\s*:)?|(?<![\w.])-?\d[\d.]*(?:[Ee][+-]?\d+)?|[[\]{},]/g;
const KNOWN_SCHEME = /^(?:Bearer|Basic|Digest|Token) /i;
/** How deep encodings are followed. Three covers a URL, inside JSON, inside a form's field. */
const MOST_LAYERS = 3;

/**
 * Masks the credentials of one request and its response. It goes by names and shapes, and then by the values that it has met.
 * A value can be repeated ahead of the place that names it, so it has to learn every part before it masks any.
 */
export class Masker {
  readonly #echoes = new Echoes();
  /** Also those that are too short to be looked for within a text. */
  readonly #secrets = new Set<string>();

  learnHeaders(pairs: HeaderPairs): void {
    for (const [name, value] of pairs) this.#header(name, value);
  }

  learn(text: string, source: Source = "request"): void {
    this.#named(text, 1, source);
  }

  headers(pairs: HeaderPairs): HeaderPairs {
    return pairs.map(([name, value]) => [name, this.#echoes.replaceIn(this.#header(name, value), MASK)]);
  }

  /** For a URL, a message or a body. */
  text(text: string, source: Source = "request"): string {
    return this.#echoes.replaceIn(this.#named(text, 1, source), MASK);
  }

  /** Masks what has a credential's name or shape. */
  #named(text: string, layer: number, source: Source = "request"): string {
    const withoutParts = replaceSecretParts(text, (value) => this.#hide(value));
    return this.#json(withoutParts, layer, source)
      .replace(URL_PASSWORD, (_, start, password) => start + this.#hide(password))
      .replace(PARAMETER, (_, name, value) => `${name}=${this.#parameter(name, value, layer)}`)
      .replace(SECRET_SHAPE, (value) => this.#hide(value));
  }

  #parameter(name: string, value: string, layer: number): string {
    if (isSecretName(name) || isOneTimeCode(name, value)) return this.#hide(value);
    if (layer === MOST_LAYERS || !/[%=]/.test(value)) return value;
    const decoded = querystring.unescape(value.replaceAll("+", " "));
    const masked = this.#named(decoded, layer + 1);
    return masked === decoded ? value : encodeURIComponent(Buffer.from(masked).toString());
  }

  #json(text: string, layer: number, source: Source): string {
    let key = "";
    // How many brackets deep this is inside a value whose key names a secret.
    let secretDepth = 0;
    const openPaths: KeyPath[] = [];
    return text.replace(JSON_TOKEN, (token, string: string | undefined, closed, colon) => {
      const name = key;
      key = colon ? unescapeJson(string as string) : "";
      const isSecret = secretDepth > 0 || (!!name && isSecretName(name));
      if (colon || token === ",") return token;
      const outerPath = openPaths.at(-1) ?? [];
      const path = name ? [...outerPath.slice(-2), name] : outerPath;
      if (token === "[" || token === "{") {
        secretDepth += Number(isSecret);
        openPaths.push(path);
        return token;
      }
      if (token === "]" || token === "}") {
        secretDepth = Math.max(secretDepth - 1, 0);
        openPaths.pop();
        return token;
      }
      const isCode = isOneTimeCode(name, string ?? token) && !isErrorCode(string ?? token, path, source);
      if (string === undefined) {
        const isSecretNumber = (isSecret && !isAmountName(name)) || isCode;
        return isSecretNumber ? `"${this.#hide(token)}"` : token;
      }
      if (isCode || (isSecret && !this.#isComplaint(string, path, source))) return `"${this.#hide(string)}${closed}`;
      if (layer === MOST_LAYERS || !string.includes("\\")) return token;
      const inner = unescapeJson(string);
      const masked = this.#named(inner, layer + 1, source);
      return masked === inner ? token : JSON.stringify(masked).slice(0, -1) + closed;
    });
  }

  /** A passphrase can read like a complaint, and an app may repeat the one that it was sent. */
  #isComplaint(string: string, path: KeyPath, source: Source): boolean {
    const value = unescapeJson(string);
    return isErrorMessage(value, path, source) && !this.#secrets.has(value);
  }

  #header(name: string, value: string): string {
    const lowerName = name.toLowerCase();
    if (lowerName === "cookie") return value.replace(/[^;]+/g, (pair) => this.#cookie(pair));
    if (lowerName === "set-cookie") return value.replace(/^[^;]*/, (pair) => this.#cookie(pair));
    if (!isSecretHeader(lowerName)) return this.#named(value, 1);
    const [scheme = ""] = KNOWN_SCHEME.exec(value) ?? [];
    const credential = value.slice(scheme.length).trim();
    if (/^Basic/i.test(scheme)) this.#learnLogin(Buffer.from(credential, "base64").toString());
    // An unknown scheme, or a list such as `t=1,v1=abc`, has its secret in one of its words.
    for (const word of credential.split(/[\s,;="]+/)) if (looksRandom(word)) this.#echoes.add(word);
    this.#hide(credential.slice(credential.indexOf(" ") + 1));
    return scheme + MASK;
  }

  /** An API key is often sent as the user's name, with no password. */
  #learnLogin(login: string): void {
    const at = login.indexOf(":");
    this.#echoes.add(login.slice(at + 1) || login.slice(0, at));
  }

  #cookie(pair: string): string {
    const at = pair.indexOf("=") + 1;
    const name = pair.slice(0, at);
    const value = pair.slice(at).trim().replace(/^"|"$/g, "");
    // Many cookies hold a plain word or a URL to return to, which may well stand elsewhere too.
    if (/^https?(?::|%3A)/i.test(value)) this.learn(querystring.unescape(value));
    else if (isSecretName(name) || looksRandom(value)) this.#hide(value);
    return name + MASK;
  }

  #hide(value: string): string {
    if (value === MASK) return MASK;
    this.#echoes.add(value);
    this.#secrets.add(unescapeJson(value));
    return MASK;
  }
}

function looksRandom(value: string): boolean {
  return value.length >= 16 || /\d|[a-z][A-Z]|[A-Z]{6}/.test(value);
}
