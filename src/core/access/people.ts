import { digest } from "../credentials/secrets.ts";
import { loginOrgsOf } from "../settings/login.ts";
import type { Settings } from "../settings/settings.ts";
import type { Actor } from "./actor.ts";
import { displayName, emailMatches, type Identity } from "./policy.ts";

/** A person who has signed in, as the route table knows them. */
export function actorOfPerson(settings: Settings, identity: Identity): Extract<Actor, { kind: "user" }> {
  const { subject, email = "", emailVerified, orgIds } = identity;
  const person = {
    kind: "user",
    orgIds,
    // Anyone may claim an address that is not verified, so the audit trail does not go by one.
    name: emailVerified ? displayName(identity) : subject,
    // An email can pass to someone else, and a subject is unique only at its issuer.
    owner: `person:${digest(JSON.stringify([settings.oidc?.issuer, subject]))}`,
  } as const;
  if (emailVerified && settings.consoleManagers.some((pattern) => emailMatches(pattern, email)))
    return { ...person, role: "manager" };
  if (loginOrgsOf(settings, orgIds).length === 0) return { ...person, role: "viewer" };
  return { ...person, role: "member", maxSharing: settings.loginMaxSharing };
}
