import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { EncryptJWT, jwtDecrypt } from "jose";
import { BoundedMap } from "../bounded-map.ts";
import { TABLES } from "../memory-budgets.ts";

/** Each purpose has its own key, so a value sealed for one is noise to the others. */
export type Purpose =
  | "app-session"
  | "sso"
  | "login-state"
  | "grant"
  | "console"
  | "console-secret"
  | "identity"
  | "device-code"
  | "device-approval";

/** Decoders skip white space, so a visitor can pad a valid token to any length. */
const MAX_REMEMBERED_LENGTH = 1024;

const encoder = new TextEncoder();

/** Seals claims into tokens that only this gateway can read or make. */
export class Keyring {
  readonly #secrets: readonly string[];
  readonly #keys = new Map<Purpose, Uint8Array[]>();
  // A page load shows the same cookie thousands of times; it is decrypted once.
  readonly #opened = new BoundedMap<string, { purpose: Purpose; claims: { exp: number } }>(
    TABLES.openedCookies.entries,
  );

  /** The first secret seals; all of them open. */
  constructor(secrets: readonly string[]) {
    this.#secrets = secrets;
  }

  /** https://www.rfc-editor.org/rfc/rfc5869 */
  keys(purpose: Purpose): Uint8Array[] {
    let keys = this.#keys.get(purpose);
    if (!keys) {
      const info = encoder.encode(`porthole/${purpose}/v1`);
      keys = this.#secrets.map((secret) => hkdf(sha256, encoder.encode(secret), undefined, info, 32));
      this.#keys.set(purpose, keys);
    }
    return keys;
  }

  seal(purpose: Purpose, claims: object, expiresAtMs: number): Promise<string> {
    return new EncryptJWT({ ...claims })
      .setProtectedHeader({ alg: "dir", enc: "A256GCM" })
      .setExpirationTime(Math.ceil(expiresAtMs / 1000))
      .encrypt(this.keys(purpose)[0] as Uint8Array);
  }

  /** The claims, or undefined for a token that is absent, forged, expired or for another purpose. */
  async open<T>(purpose: Purpose, token: string | null | undefined): Promise<(T & { exp: number }) | undefined> {
    if (!token) return undefined;
    const known = this.#opened.get(token);
    const claims = known?.purpose === purpose ? known.claims : await this.#decrypt(purpose, token);
    return claims && claims.exp * 1000 > Date.now() ? (claims as T & { exp: number }) : undefined;
  }

  async #decrypt(purpose: Purpose, token: string): Promise<{ exp: number } | undefined> {
    const options = { keyManagementAlgorithms: ["dir"], contentEncryptionAlgorithms: ["A256GCM"] };
    for (const key of this.keys(purpose)) {
      const result = await jwtDecrypt<{ exp: number }>(token, key, options).catch(() => undefined);
      if (!result) continue;
      // A copy, since a piece of a Cookie header would keep all of that header in memory.
      if (token.length <= MAX_REMEMBERED_LENGTH)
        this.#opened.set(structuredClone(token), { purpose, claims: result.payload });
      return result.payload;
    }
    return undefined;
  }
}
