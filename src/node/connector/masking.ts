import querystring from "node:querystring";
import type { HeaderPairs } from "../../core/http/header-map.ts";

const MASK = "[masked]";

/** The names under which headers, parameters and fields hold credentials. */
const SECRET_NAME =
  /token|secret|passw|passphrase|credential|session|signature|hmac|[cx]srf|jwt|bearer|cookie|authoriz|authentic|(?:api|access|private)[_-]?key|(?:^|[^a-z])(?:key|auth|pass|pwd|pin|otp|sig|sid|identity)(?:$|[^a-z])/i;
/** Under any other, a number is a count, as in `max_tokens`. */
const SECRET_NUMBER_NAME = /pin|otp|pass|secret|^code$/i;
const HARMLESS_HEADER = /^(?:www-authenticate$|access-control-|sec-websocket-key$|x-auth-request-|idempotency-key$)/i;
/** The gateway's tokens, JWTs, and the best-known vendors' keys. */
const SECRET_SHAPE =
  /\b(?:(?:tk|phk|phc)_[\w-]{43}|(?<!-)eyJ[\w-]{6,}\.[\w.-]{10,}|(?:sk|rk|whsec|gh[pousr]|github_pat|xox[abp])[_-][\w-]{16,}|(?<=Bearer )[\w.~+/=-]{8,})/g;
const PARAMETER = /(?<=^|[?&#;\s"])([^\s?&#;="]{1,100})=([^\s&#;"<>]+)/g;
const FORM_PART = /(; name="([^"\n]{1,100})"\r\n(?:[^\r\n]{1,200}\r\n){0,3}\r\n)[^\r]+/g;
const URL_PASSWORD = /(?<=:\/\/[^\s/:@]{0,100}:)[^\s/@]{1,200}(?=@)/g;
/** A string, and whether it is a key; a number; a bracket or a comma. The JSON may be cut off, or stand in other text. */
const JSON_TOKEN = /(?<=^|[\s[{,:])"((?:[^"\\\n]|\\.)*)("?)(\s{0,20}:)?|(?<![\w.])-?\d[\d.]*|[[\]{},]/g;
/** Shorter values would blot out ordinary text. */
const SHORTEST_ECHO = 8;
const MOST_ECHOES = 50;
/** JSON in a form's field, and a URL in that. */
const MOST_LAYERS = 3;

/** Masks the credentials of one exchange. It goes by names and shapes, and then by the values that it has met. */
export class Masker {
  readonly #met = new Set<string>();

  headers(pairs: HeaderPairs): HeaderPairs {
    const byName = pairs.map(([name, value]): [string, string] => [name, this.#header(name.toLowerCase(), value)]);
    return byName.map(([name, value]) => [name, /^(?:set-)?cookie$/i.test(name) ? value : this.text(value)]);
  }

  /** For a URL, a message or a body. */
  text(text: string, layer = 1): string {
    let masked = this.#json(text, layer)
      .replace(PARAMETER, (_, name, value) => `${name}=${this.#parameter(name, value, layer)}`)
      .replace(FORM_PART, (all, head, name) => (isSecretName(name) ? head + MASK : all))
      .replace(URL_PASSWORD, MASK)
      .replace(SECRET_SHAPE, MASK);
    for (const value of this.#met) masked = masked.replaceAll(value, MASK);
    return masked;
  }

  #parameter(name: string, value: string, layer: number): string {
    if (isSecretName(name) || isOneTimeCode(name, value)) return this.#hide(value);
    if (layer === MOST_LAYERS || !/[%=]/.test(value)) return value;
    const decoded = querystring.unescape(value);
    const masked = this.text(decoded, layer + 1);
    return masked === decoded ? value : encodeURIComponent(Buffer.from(masked).toString());
  }

  #json(text: string, layer: number): string {
    let [key, secretDepth] = ["", 0];
    return text.replace(JSON_TOKEN, (token, string: string | undefined, closed, colon) => {
      const name = key;
      key = colon ? (string as string) : "";
      const isSecret = secretDepth > 0 || (!!name && isSecretName(name));
      if (colon || token === ",") return token;
      if (/^[[\]{}]$/.test(token)) {
        if (token === "[" || token === "{") secretDepth += Number(isSecret);
        else secretDepth = Math.max(secretDepth - 1, 0);
        return token;
      }
      if (string === undefined)
        return SECRET_NUMBER_NAME.test(name) && (isSecret || isOneTimeCode(name, token)) ? `"${MASK}"` : token;
      if (isSecret || isOneTimeCode(name, string)) return `"${this.#hide(string)}${closed}`;
      if (layer === MOST_LAYERS || !string.includes('\\"')) return token;
      const inner = string.replace(/\\(["\\])/g, "$1");
      const masked = this.text(inner, layer + 1);
      return masked === inner ? token : `"${masked.replace(/["\\]/g, "\\$&")}${closed}`;
    });
  }

  #header(name: string, value: string): string {
    const cookie = (pair: string): string => {
      const at = pair.indexOf("=") + 1;
      // Many cookies hold a plain word, which may well stand elsewhere too.
      return pair.slice(0, at) + (/\d|.{16}/.test(pair.slice(at)) ? this.#hide(pair.slice(at)) : MASK);
    };
    if (name === "cookie") return value.split(";").map(cookie).join(";");
    if (name === "set-cookie") return value.replace(/^[^;]*/, cookie);
    if (!isSecretName(name) || HARMLESS_HEADER.test(name)) return value;
    const [scheme = ""] = /^(?:Bearer|Basic|Digest|Token) /i.exec(value) ?? [];
    return scheme + this.#hide(value.slice(scheme.length));
  }

  #hide(value: string): string {
    if (value.length >= SHORTEST_ECHO && value !== MASK && this.#met.size < MOST_ECHOES) this.#met.add(value);
    return MASK;
  }
}

function isSecretName(name: string): boolean {
  // `user%5Bpin%5D` and `stripeKey` are read as words.
  return SECRET_NAME.test(name.replace(/%[\dA-Fa-f]{2}|(?<=[a-z])(?=[A-Z])/g, " "));
}

/** OAuth's, or one from a text message. An error's code is shorter, or has no digit. */
function isOneTimeCode(name: string, value: string): boolean {
  return name === "code" && value.length >= 6 && /\d/.test(value);
}
