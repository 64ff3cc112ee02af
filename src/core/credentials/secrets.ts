import { sha256 } from "@noble/hashes/sha2.js";
import { base64url } from "jose";

const encoder = new TextEncoder();

/** The prefix tells the gateway, and a secret scanner, what a token is. */
const PREFIX = { link: "tk_", key: "phk_", connector: "phc_" } as const;
export type TokenKind = keyof typeof PREFIX;

export function randomSecret(bytes = 32): string {
  return base64url.encode(crypto.getRandomValues(new Uint8Array(bytes)));
}

/** Lower-case letters and digits, five bits each: safe in a label and on a command line. */
export function randomName(length: number): string {
  const alphabet = "abcdefghijkmnpqrstuvwxyz23456789";
  return Array.from(crypto.getRandomValues(new Uint8Array(length)), (byte) => alphabet[byte % 32]).join("");
}

export function mintToken(kind: TokenKind): string {
  return PREFIX[kind] + randomSecret();
}

export function tokenKind(token: string): TokenKind | undefined {
  const prefix = /^([a-z]{2,3}_)[\w-]{43}$/.exec(token)?.[1];
  return (Object.keys(PREFIX) as TokenKind[]).find((kind) => PREFIX[kind] === prefix);
}

/** SHA-256, synchronous so that it can run inside a storage transaction. */
export function digest(text: string): string {
  return base64url.encode(sha256(encoder.encode(text)));
}

/** Compares in constant time. Hashing first hides the length as well. */
export function secretsMatch(given: string, expected: string): boolean {
  const theirs = sha256(encoder.encode(given));
  return sha256(encoder.encode(expected)).reduce((diff, byte, i) => diff | (byte ^ (theirs[i] ?? 0)), 0) === 0;
}

/** https://www.rfc-editor.org/rfc/rfc6750#section-2.1 */
export function bearerOf(authorization: string | null | undefined): string | undefined {
  return authorization ? /^bearer +(\S.*)$/i.exec(authorization)?.[1] : undefined;
}
