import { calculateJwkThumbprint, type JWK, SignJWT } from "jose";
import type { Identity } from "../../core/access/policy.ts";
import type { Keyring } from "../../core/credentials/keyring.ts";
import type { Route } from "../../core/routes/route.ts";
import { publicOrigin } from "../../core/settings/settings.ts";
import type { Config } from "../bindings/env.ts";

export const JWKS_PATH = "/.well-known/jwks.json";
const ASSERTION_SECONDS = 60;

/**
 * A PKCS #8 P-256 key, up to its 32 private bytes. The runtime works out the public point.
 * https://www.rfc-editor.org/rfc/rfc5915#section-3
 */
const PKCS8_PREFIX = "3041020100301306072a8648ce3d020106082a8648ce3d030107042730250201010420";

interface SigningKey {
  key: CryptoKey;
  jwk: JWK & { kid: string };
}

const signingKeys = new WeakMap<Keyring, SigningKey[]>();

/** The JWT that tells an app who its visitor is. No other preview's app accepts it. */
export async function assertIdentity({ keyring, settings }: Config, route: Route, identity: Identity): Promise<string> {
  const { key, jwk } = (await keysOf(keyring))[0] as SigningKey;
  const { subject, email, emailVerified, name, orgIds } = identity;
  // A stranger's app has no business knowing the visitor's other orgs.
  const org = orgIds.find((id) => id === route.orgId);
  return new SignJWT({ email, email_verified: emailVerified, name, org_id: org, sandbox_id: route.sandboxId })
    .setProtectedHeader({ alg: "ES256", typ: "JWT", kid: jwk.kid })
    .setIssuer(publicOrigin(settings, "auth"))
    .setAudience(publicOrigin(settings, route.label))
    .setSubject(subject)
    .setIssuedAt()
    .setExpirationTime(`${ASSERTION_SECONDS}s`)
    .sign(key);
}

export async function serveJwks({ keyring }: Config): Promise<Response> {
  const keys = (await keysOf(keyring)).map(({ jwk }) => jwk);
  return Response.json({ keys }, { headers: { "cache-control": "max-age=300", "access-control-allow-origin": "*" } });
}

/** Derived from the session secrets, so every instance has the same keys and rotates them together. */
async function keysOf(keyring: Keyring): Promise<SigningKey[]> {
  const keys = signingKeys.get(keyring) ?? (await Promise.all(keyring.keys("identity").map(importKey)));
  signingKeys.set(keyring, keys);
  return keys;
}

async function importKey(scalar: Uint8Array): Promise<SigningKey> {
  const prefix = PKCS8_PREFIX.match(/../g)?.map((byte) => Number.parseInt(byte, 16)) ?? [];
  const algorithm = { name: "ECDSA", namedCurve: "P-256" };
  const key = await crypto.subtle.importKey("pkcs8", Uint8Array.of(...prefix, ...scalar), algorithm, true, ["sign"]);
  const { kty, crv, x, y } = (await crypto.subtle.exportKey("jwk", key)) as JsonWebKey;
  const kid = await calculateJwkThumbprint({ kty, crv, x, y });
  return { key, jwk: { kty, crv, x, y, kid, alg: "ES256", use: "sig" } };
}
