import { isFramed } from "../../core/access/fetch-metadata.ts";
import { PortholeError } from "../../core/errors.ts";
import { publicOrigin } from "../../core/settings/settings.ts";
import { loginUrl, type ReturnTarget } from "../identity/grants.ts";
import { errorResponse } from "../pages/error.ts";
import { type Setback, setbackPage } from "../pages/sign-in.ts";
import type { Visit } from "../visit/visit.ts";
import { readSso } from "./sso.ts";

/** What is known of a sign-in that failed. */
interface Attempt {
  to?: ReturnTarget;
  trip?: string;
  /** Where the error does not tell. */
  setback?: Setback;
}

/** Answers a failed sign-in with a way on. Any other error is thrown again. */
export async function answerSetback(visit: Visit, error: unknown, { to, trip, setback }: Attempt): Promise<Response> {
  if (!(error instanceof PortholeError)) throw error;
  if (error.code !== "login_failed" && error.code !== "auth_unavailable") throw error;
  const kind = setback ?? setbackOf(visit, error);
  // A provider that remembers a refused account would refuse it again at once.
  const offersSwitch = to && (kind === "denied" || kind === "failed");
  // Any site may frame this page, so there it names nobody.
  const held = isFramed(visit.request.headers) ? [] : await readSso(visit);
  const page = setbackPage(error, kind, {
    trip,
    address: to && publicOrigin(visit.settings, to.label) + to.path,
    switchUrl: offersSwitch ? loginUrl(visit, to.label, to.path, { switch: "1" }) : undefined,
    identity: held.find(({ identity }) => identity)?.identity,
  });
  return errorResponse(visit.request, error, page);
}

function setbackOf({ target }: Visit, { code }: PortholeError): Setback {
  if (code === "auth_unavailable") return "down";
  const query = new URLSearchParams(target.query);
  if (query.get("error") === "access_denied") return "denied";
  return query.has("code") ? "spent" : "failed";
}
