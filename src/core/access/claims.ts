// Where identity providers put what the gateway needs to know.

export type Claims = Record<string, unknown>;

/** A claim by its name, or else by its path, as with Keycloak's `realm_access.roles`. Auth0's names have dots of their own. */
export function claimAt(claims: Claims, name: string): unknown {
  const own = (from: unknown, key: string): unknown =>
    typeof from === "object" && from !== null && Object.hasOwn(from, key) ? (from as Claims)[key] : undefined;
  return own(claims, name) ?? name.split(".").reduce(own, claims);
}

/** Undefined when the provider does not say. Entra says it as `xms_edov`, and a no in either place stands. */
export function emailIsVerified({ email_verified, xms_edov }: Claims): boolean | undefined {
  const said = [email_verified, xms_edov].filter((flag) => flag !== undefined && flag !== null);
  const yes = (flag: unknown): boolean =>
    flag === true || flag === "true" || (flag === xms_edov && String(flag) === "1");
  return said.length === 0 ? undefined : said.every(yes);
}

/** Entra leaves out a list of more than 200 groups, and says where it could be fetched. */
export function groupsWereLeftOut(claims: Claims): boolean {
  return claims.hasgroups === true || claimAt(claims, "_claim_names.groups") !== undefined;
}

export function isComplete(claims: Claims, groupsClaim: string): boolean {
  return !!claims.email && emailIsVerified(claims) !== undefined && claimAt(claims, groupsClaim) !== undefined;
}

/** The ID token's claims, with what they lack taken from the userinfo endpoint. */
export function filledFrom(info: Claims, claims: Claims, groupsClaim: string): Claims {
  // A flag counts only for the address that it came with.
  const source = claims.email ? { ...(info.email === claims.email ? info : {}), ...claims } : info;
  const { email, email_verified, xms_edov } = source;
  const groups = claimAt(claims, groupsClaim) ?? claimAt(info, groupsClaim);
  return { ...info, ...claims, email, email_verified, xms_edov, [groupsClaim]: groups };
}
