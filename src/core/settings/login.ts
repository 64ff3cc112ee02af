// Who may get a member key by signing in, with `porthole login`.
import { TIERS, type Tier } from "../routes/route.ts";
import type { SettingsReader } from "./reader.ts";

export const MEMBER_KEY_SECONDS: number = 7 * 24 * 3600;

export interface LoginSettings {
  /** `*` stands for every org. With none, nobody may. */
  loginOrgs: string[];
  loginMaxSharing: Tier;
}

export function readLogin(read: SettingsReader): LoginSettings {
  const loginOrgs = read.list("LOGIN_ORGS", (item) => item, "orgs, or *");
  if (loginOrgs.length > 0 && !read.anySet("OIDC_ISSUER")) read.refuse("LOGIN_ORGS", "needs PORTHOLE_OIDC_ISSUER");
  const isTier = (text: string): boolean => TIERS.some((tier) => tier === text);
  const tier = read.matching("LOGIN_MAX_SHARING", isTier, `must be one of ${TIERS.join(", ")}`);
  return { loginOrgs, loginMaxSharing: (tier ?? "link") as Tier };
}

/** Those of a person's orgs that they may have a key for. */
export function loginOrgsOf({ loginOrgs }: LoginSettings, orgIds: string[]): string[] {
  return loginOrgs.includes("*") ? orgIds : orgIds.filter((orgId) => loginOrgs.includes(orgId));
}
