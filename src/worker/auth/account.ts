import { isBrowserTab, otherOrigin } from "../../core/access/fetch-metadata.ts";
import { withCookies } from "../../core/http/cookies.ts";
import { publicOrigin } from "../../core/settings/settings.ts";
import { redirect } from "../pages/layout.ts";
import { notSignedInPage, signedInPage, signedOutPage } from "../pages/sign-out.ts";
import type { Visit } from "../visit/visit.ts";
import { hasSignedOut, readSso, signOutOf } from "./sso.ts";

/** `GET /` */
export async function showAccount(visit: Visit): Promise<Response> {
  const held = await readSso(visit);
  const identity = held.find((cookie) => cookie.identity)?.identity;
  if (identity) return signedInPage(identity);
  return hasSignedOut(visit, held) ? signedOutPage() : notSignedInPage();
}

/** `/logout`. Another origin, such as a preview, can only lead the visitor to a button. */
export async function signOut(visit: Visit): Promise<Response> {
  const { headers } = visit.request;
  const origin = publicOrigin(visit.settings, "auth");
  const isOwnWish = otherOrigin(headers, origin) === undefined;
  const cookies = isOwnWish ? await signOutOf(visit) : [];
  // With this address in the history, a reload or Back would end a later sign-in.
  if (isBrowserTab(headers)) return redirect(`${origin}/`, cookies, 303);
  return isOwnWish ? withCookies(signedOutPage(), cookies) : showAccount(visit);
}
