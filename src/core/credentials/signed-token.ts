import { base64url } from "jose";
import { PortholeError } from "../errors.ts";
import type { Route } from "../routes/route.ts";
import { digest } from "./secrets.ts";

/** The payload of a signed token: sandbox, port, and the last valid second. */
export interface SignedClaims {
  s: string;
  p: number;
  e: number;
  /** Porthole's own addition: the `tokenScope` of the routes that it opens. */
  b?: string | undefined;
}

/** The life of the tokens that the API signs. */
export const SIGNED_URL_SECONDS = 3600;

const CONTEXT = "mitos-preview-v1\0";
const SHAPE = /^([\w-]{16,1024})\.([\w-]*)$/;
const encoder = new TextEncoder();
// Bounded by the number of configured secrets.
const importedKeys = new Map<string, CryptoKey>();

/** What a token that a tenant has had signed is good for. A sandbox's ID alone may come to mean another org's route. */
export function tokenScope({ previewId, orgId }: Pick<Route, "previewId" | "orgId">): string {
  return previewId ?? digest(orgId ?? "").slice(0, 22);
}

export async function signToken(secret: string, { s, p, e, b }: SignedClaims): Promise<string> {
  const payload = base64url.encode(JSON.stringify({ s, p, e, b }));
  const tag = await crypto.subtle.sign("HMAC", await keyFor(secret), encoder.encode(CONTEXT + payload));
  return `${payload}.${base64url.encode(new Uint8Array(tag))}`;
}

/** Whether a value is meant for the gateway, valid or not. Anything else belongs to the app. */
export function looksSigned(token: string): boolean {
  return readClaims(token) !== undefined;
}

/** Gives the claims and the secret that signed them, or throws. */
export async function verifyToken(
  secrets: readonly string[],
  token: string,
  nowMs: number,
): Promise<{ claims: SignedClaims; secret: string }> {
  const claims = readClaims(token);
  const [payload = "", tag = ""] = token.split(".");
  // The last character has two spare bits; only the spelling with both clear is the real tag.
  if (claims && /^[\w-]{42}[AEIMQUYcgkosw048]$/.test(tag)) {
    const signed = encoder.encode(CONTEXT + payload);
    const signature = new Uint8Array(base64url.decode(tag));
    for (const secret of secrets) {
      if (!(await crypto.subtle.verify("HMAC", await keyFor(secret), signature, signed))) continue;
      if (Math.floor(nowMs / 1000) <= claims.e) return { claims, secret };
      throw new PortholeError("token_expired", "This link has expired.");
    }
  }
  throw new PortholeError("invalid_token", "This link is not valid.");
}

function readClaims(token: string): SignedClaims | undefined {
  const payload = SHAPE.exec(token)?.[1];
  if (!payload) return undefined;
  try {
    const { s, p, e, b } = JSON.parse(new TextDecoder().decode(base64url.decode(payload)));
    return typeof s === "string" && typeof p === "number" && typeof e === "number" ? { s, p, e, b } : undefined;
  } catch {
    return undefined;
  }
}

async function keyFor(secret: string): Promise<CryptoKey> {
  let key = importedKeys.get(secret);
  if (!key) {
    const algorithm = { name: "HMAC", hash: "SHA-256" };
    key = await crypto.subtle.importKey("raw", encoder.encode(secret), algorithm, false, ["sign", "verify"]);
    importedKeys.set(secret, key);
  }
  return key;
}
