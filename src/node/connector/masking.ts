import type { HeaderPairs } from "../../core/http/header-map.ts";

export const MASK = "[masked]";

/** The names under which headers, parameters and fields hold credentials. */
const SECRET_NAME =
  /token|secret|passw|passphrase|credential|session|signature|hmac|[cx]srf|jwt|bearer|cookie|authoriz|authentic|(?:api|access|private)[_-]?key|(?:^|[^a-z])(?:key|auth|pass|pwd|pin|otp|sig|sid|identity)(?:$|[^a-z])/i;
const HARMLESS_HEADER = /^(?:www-authenticate$|access-control-|sec-websocket-key$|x-auth-request-|idempotency-key$)/i;
/** The gateway's tokens, JWTs, and the best-known vendors' keys. */
const SECRET_SHAPE =
  /\b(?:(?:tk|phk|phc)_[\w-]{43}|(?<!-)eyJ[\w-]{6,}\.[\w.-]{10,}|(?:sk|rk|whsec|gh[pousr]|github_pat|xox[abp])[_-][\w-]{16,}|(?<=Bearer )[\w.~+/=-]{8,})/g;
const PARAMETER = /(?<=^|[?&#;\s])([^\s?&#;=]{1,100})=([^\s&#;"'<>]+)/g;
const JSON_FIELD = /"([^"\\\n]{1,100})"(\s{0,20}:\s{0,20})("(?:[^"\\]|\\.)*"?|-?\d+)/g;
const FORM_PART = /(; name="([^"\n]{1,100})"\r\n(?:[^\r\n]{1,200}\r\n){0,3}\r\n)[^\r]+/g;
/** Shorter values, such as a cookie's `en`, would blot out ordinary text. */
const SHORTEST_ECHO = 8;
const MOST_ECHOES = 50;

/** Masks the credentials of one exchange. It goes by names and shapes, and then by the values that it has met. */
export class Masker {
  readonly #met = new Set<string>();

  headers(pairs: HeaderPairs): HeaderPairs {
    const byName = pairs.map(([name, value]): [string, string] => [name, this.#header(name.toLowerCase(), value)]);
    return byName.map(([name, value]) => [name, /^(?:set-)?cookie$/i.test(name) ? value : this.text(value)]);
  }

  /** For a URL, a message or a body. */
  text(text: string): string {
    let masked = text
      .replace(PARAMETER, (all, name, value) =>
        isSecret(name) || name === "code" ? `${name}=${this.#hide(value)}` : all,
      )
      .replace(JSON_FIELD, (all, name, colon, value) =>
        isSecret(name) ? `"${name}"${colon}"${this.#hide(value.replace(/^"|"$/g, ""))}"` : all,
      )
      .replace(FORM_PART, (all, head, name) => (isSecret(name) ? head + MASK : all))
      .replace(/(?<=:\/\/[^\s/:@]{0,100}:)[^\s/@]{1,200}(?=@)/g, MASK)
      .replace(SECRET_SHAPE, MASK);
    for (const value of this.#met) masked = masked.replaceAll(value, MASK);
    return masked;
  }

  #header(name: string, value: string): string {
    const cookie = (pair: string): string => {
      const at = pair.indexOf("=") + 1;
      return pair.slice(0, at) + this.#hide(pair.slice(at));
    };
    if (name === "cookie") return value.split(";").map(cookie).join(";");
    if (name === "set-cookie") return value.replace(/^[^;]*/, cookie);
    if (!isSecret(name) || HARMLESS_HEADER.test(name)) return value;
    const [scheme = ""] = /^(?:Bearer|Basic|Digest|Token) /i.exec(value) ?? [];
    return scheme + this.#hide(value.slice(scheme.length));
  }

  #hide(value: string): string {
    if (value.length >= SHORTEST_ECHO && value !== MASK && this.#met.size < MOST_ECHOES) this.#met.add(value);
    return MASK;
  }
}

function isSecret(name: string): boolean {
  // `user%5Bpin%5D` and `stripeKey` are read as words.
  return SECRET_NAME.test(name.replace(/%[\da-f]{2}|(?<=[a-z])(?=[A-Z])/g, " ").replace(/%[\dA-F]{2}/g, " "));
}
