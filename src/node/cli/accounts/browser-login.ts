// Gets a member key by the gateway's single sign-on. The browser may be on any other machine.
import { hostname } from "node:os";
import { PortholeApiError, Transport } from "../../../client/transport.ts";
import type { LoginOutcome, StartedLogin } from "../../../core/api/logins.ts";
import type { NewApiKey } from "../../../core/api/types.ts";
import { sleep } from "../../../core/time/deadline.ts";
import { nodeFetch } from "../../io/net.ts";
import { note } from "../terminal/output.ts";

const NOT_OFFERED =
  "This gateway offers no login by browser. Its operator has to set PORTHOLE_LOGIN_ORGS, on a release that has it. Until then, log in with a key.";

export function offersBrowserLogin(url: string): Promise<boolean> {
  return new Transport({ url, fetch: nodeFetch }).get("/v1/login").then(
    () => true,
    () => false,
  );
}

export async function logInByBrowser(url: string): Promise<NewApiKey> {
  const api = new Transport({ url, fetch: nodeFetch });
  const { verificationUrl, userCode, deviceCode, expiresInSeconds, intervalSeconds } = await start(api);
  note(`In a browser, on any machine, open  ${verificationUrl}`);
  note(`Sign in, and type this code:        ${userCode}`);
  note(`Waiting for up to ${Math.round(expiresInSeconds / 60)} minutes. Ctrl-C ends it.`);

  const end = Date.now() + expiresInSeconds * 1000;
  while (Date.now() < end) {
    await sleep(Math.max(1, intervalSeconds || 5) * 1000);
    const outcome = await api.json<LoginOutcome>("POST", "/v1/login/key", { deviceCode }).catch(unlessPassing);
    if (outcome?.key) return outcome.key;
  }
  throw tooLate();
}

async function start(api: Transport): Promise<StartedLogin> {
  const machine = hostname()
    .replace(/[^ -~]/g, "?")
    .slice(0, 64);
  try {
    return await api.json<StartedLogin>("POST", "/v1/login", { machine });
  } catch (error) {
    const isOff = error instanceof PortholeApiError && error.code === "not_found";
    throw isOff ? new PortholeApiError(404, "not_found", NOT_OFFERED) : error;
  }
}

/** A login outlives a restart of the gateway, and a moment without the network. */
function unlessPassing(error: unknown): undefined {
  if (!(error instanceof PortholeApiError)) throw error;
  if ([0, 421, 429, 502, 503, 504].includes(error.status)) return undefined;
  throw error.code === "expired" ? tooLate() : error;
}

function tooLate(): PortholeApiError {
  return new PortholeApiError(410, "expired", "The code has expired, and no key came of it. Run porthole login again.");
}
