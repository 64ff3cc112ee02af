// The machine's end of `porthole login --browser`. These calls take no token, since they are how one is got.
import { clientKey } from "../../core/access/network.ts";
import { actorOfPerson } from "../../core/access/people.ts";
import { collectLoginInput, loginInput } from "../../core/api/inputs.ts";
import {
  LOGIN_CODE_SECONDS,
  LOGIN_POLL_SECONDS,
  type LoginOffer,
  type LoginOutcome,
  type StartedLogin,
} from "../../core/api/logins.ts";
import { randomSecret } from "../../core/credentials/secrets.ts";
import { PortholeError } from "../../core/errors.ts";
import { publicOrigin } from "../../core/settings/settings.ts";
import { withRetries } from "../bindings/objects.ts";
import { managerFor } from "../directory/manage.ts";
import { DEVICE_PATH, loginGate, offersLogin } from "../identity/device-logins.ts";
import type { Visit } from "../visit/visit.ts";
import type { Api } from "./endpoint.ts";
import { openEndpoint } from "./open-endpoint.ts";
import { loginOffer, loginOutcome, startedLogin } from "./outputs.ts";

export function addLogins(api: Api): void {
  openEndpoint(api, "GET /v1/login", {
    name: "getLoginOffer",
    summary: "Ask whether people may get a key by signing in. 404 if not",
    result: loginOffer,
    handle: async (visit) => requireOffer(visit),
  });
  openEndpoint(api, "POST /v1/login", {
    name: "startLogin",
    summary: "Start a login, which a person approves in a browser",
    body: loginInput,
    result: startedLogin,
    status: 201,
    handle: (visit, { machine }) => startLogin(visit, machine),
  });
  openEndpoint(api, "POST /v1/login/key", {
    name: "collectLogin",
    summary: "Poll for a login's member key. 403 if it was denied, 410 once it is over, 429 if asked too often",
    body: collectLoginInput,
    result: loginOutcome,
    handle: (visit, { deviceCode }) => collectLogin(visit, deviceCode),
  });
}

function requireOffer({ settings }: Visit): LoginOffer {
  if (offersLogin(settings)) return { verificationUrl: publicOrigin(settings, "auth") + DEVICE_PATH };
  throw new PortholeError("not_found", "There is no such endpoint.");
}

async function startLogin(visit: Visit, machine: string | undefined): Promise<StartedLogin> {
  const offer = requireOffer(visit);
  const asker = { id: randomSecret(16), address: visit.address ?? null, machine: machine || null };
  const started = await loginGate(visit.env).startLogin(asker, clientKey(visit.address));
  if ("full" in started) {
    const where = started.full === "address" ? "from this address" : "on this gateway";
    const message = `Too many logins are under way ${where}. Try again in ${started.waitSeconds} s.`;
    throw new PortholeError("rate_limited", message, started.waitSeconds);
  }
  const expiresAt = Date.now() + LOGIN_CODE_SECONDS * 1000;
  return {
    ...offer,
    userCode: started.code,
    // Sealed, so that guesses never reach the Gate, and what the Gate stores collects nothing.
    deviceCode: await visit.keyring.seal("device-code", { id: asker.id }, expiresAt),
    expiresInSeconds: LOGIN_CODE_SECONDS,
    intervalSeconds: LOGIN_POLL_SECONDS,
  };
}

async function collectLogin(visit: Visit, deviceCode: string): Promise<LoginOutcome> {
  const { env, settings, keyring } = visit;
  requireOffer(visit);
  const sealed = await keyring.open<{ id: string }>("device-code", deviceCode);
  const found = sealed && (await withRetries(async (once) => loginGate(env, once).collectLogin(sealed.id)));
  if (found?.state === "pending") return { status: "pending", key: null };
  if (found?.state === "too soon")
    throw new PortholeError("rate_limited", `Ask once in ${LOGIN_POLL_SECONDS} s.`, LOGIN_POLL_SECONDS);
  if (found?.state !== "decided") throw new PortholeError("expired", "This login has expired, or was used already.");

  const { decision, machine } = found;
  if (!decision.approved) throw new PortholeError("forbidden", "The login was denied in the browser.");
  const manage = managerFor(env, actorOfPerson(settings, decision.identity));
  return {
    status: "approved",
    key: await manage("createOwnKey", { orgId: decision.orgId, name: machine ?? undefined }),
  };
}
