// What both ends of `porthole login --browser` share: the machine's calls at the API, and the person's pages at auth.<domain>.
import { apiIsOn, type Settings } from "../../core/settings/settings.ts";
import type { Env } from "../bindings/env.ts";
import type { StubOptions } from "../bindings/objects.ts";

export const DEVICE_PATH = "/device";

export function offersLogin(settings: Settings): boolean {
  return !!settings.oidc && settings.loginOrgs.length > 0 && apiIsOn(settings);
}

/** No label has a space, so this Gate is no preview's. */
export function loginGate(env: Env, options?: StubOptions): ReturnType<Env["GATE"]["getByName"]> {
  return env.GATE.getByName("pending logins", options);
}
