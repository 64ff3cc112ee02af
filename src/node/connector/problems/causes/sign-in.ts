// An app's own sign-in by OAuth. The provider sends the visitor back to `redirect_uri`, which no gateway can translate:
// the app repeats it in the code exchange, and the provider compares it with what is registered.
import type { Preview } from "../../../../core/api/types.ts";
import { isAppHost } from "../../../../core/translation/addresses.ts";
import { headerOf } from "../../../../tunnel/protocol.ts";
import { parseUrl, placeOf, publicPathOf } from "../../walk/places.ts";
import type { Rule } from "../rule.ts";
import type { Answer, Symptom } from "../symptom.ts";

/** A visitor may have chosen a callback's path, so a fix quotes only one that is made of these words. */
const CALLBACK_WORDS = new Set([
  ..."accounts api auth authorize callback callbacks cb code complete connect login oauth oauth2 oidc".split(" "),
  ..."openid redirect return sign-in signin signin-oidc social sso users v1 v2".split(" "),
  ..."apple auth0 azure-ad cognito discord facebook github gitlab google keycloak microsoft okta slack".split(" "),
]);
const MOST_WORDS = 6;
const SIGN_IN_PATH = /sign-?in|log-?in|auth/i;
const REFUSALS = [400, 401, 403];

/** The setting that makes a library's callback, by that callback's path. */
const SETTINGS: [path: RegExp, setting: string][] = [
  [/^\/api\/auth\/oauth2\/callback\//, "BETTER_AUTH_URL"],
  [/\/auth\/callback\/\w/, "AUTH_URL in Auth.js, NEXTAUTH_URL in NextAuth 4, BETTER_AUTH_URL in Better Auth"],
  [/^\/auth\/\w+\/callback$/, "callbackURL in Passport, OmniAuth.config.full_host in Rails"],
];

export const callbackOnLocalhost: Rule = {
  cause: "callback_on_localhost",
  // Some libraries hand the provider's URL to the page, which then goes there by itself.
  watches: ({ method, target }, { status }) => status === 200 && method === "POST" && SIGN_IN_PATH.test(target),
  diagnose(symptom, { preview }) {
    const authorization = preview && findAuthorization(symptom);
    // A provider on one of the sandbox's own ports answers through the gateway, which translates the way back.
    if (!preview || !authorization || isAppHost(authorization.hostname, preview)) return undefined;
    const callback = callbackOf(authorization);
    const uri = callback && isAppHost(callback.hostname, preview) && publicUriOf(callback, preview);
    if (!callback || !uri) return undefined;
    const known = SETTINGS.find(([path]) => path.test(callback.pathname))?.[1];
    const steps = [
      "The app tells its provider to send visitors back to localhost, which is their own machine.",
      `Register ${uri} as a redirect URI at the provider, and have the app use that in its redirect URI or base URL setting${known ? ` (${known})` : ""}.`,
      "Then restart the app. If it has no such setting and goes by the Host header, expose it again with hostMode preserve and replace.",
      authorization.searchParams.get("response_mode") === "form_post" &&
        "This provider posts its answer, so also add its origin to allowedOrigins.",
      "To keep that URI valid, keep the label, and use move when the port or sandbox changes.",
    ];
    return {
      kind: "request",
      subject: uri,
      title: "The sign-in returns to localhost",
      fix: steps.filter(Boolean).join(" "),
      untrusted: { message: `${authorization.origin} was given redirect_uri=${callback.href}` },
    };
  },
};

export const callbackNotRegistered: Rule = {
  cause: "callback_not_registered",
  diagnose({ url = "", answer }, { preview }) {
    if (!preview || !answer || !REFUSALS.includes(answer.status) || !/redirect.?ur[il]/i.test(answer.body))
      return undefined;
    const callback = callbackOf(new URL(url));
    const uri = callback?.origin === new URL(preview.url).origin && publicUriOf(callback, preview);
    if (!callback || !uri) return undefined;
    return {
      subject: uri,
      title: "The provider refuses the sign-in's redirect URI",
      fix: `The provider on port ${new URL(url).port} does not know the app's public address. If ${uri} is the callback that the app's own settings name, add it to the client's redirect URIs, and restart the provider.`,
      untrusted: { message: `redirect_uri=${callback.href}` },
    };
  },
};

/** The provider's URL that an answer sends the visitor to: by a redirect, or in its JSON. */
function findAuthorization({ url = "", answer }: Symptom): URL | undefined {
  const written = answer && (headerOf(answer.headers, "location") ?? urlInJson(answer));
  return written ? parseUrl(written, new URL(url)) : undefined;
}

function urlInJson({ body }: Answer): string | undefined {
  const literal = body.match(/"https?:(?:[^"\\]|\\.)*"/g)?.find((each) => each.includes("redirect_uri="));
  return literal && JSON.parse(literal);
}

function callbackOf(authorization: URL): URL | undefined {
  const written = authorization.searchParams.get("redirect_uri") ?? "";
  return URL.canParse(written) ? new URL(written) : undefined;
}

/** Where a visitor reaches a callback. Undefined if it is on none of the preview's ports. */
function publicUriOf(callback: URL, preview: Preview): string | undefined {
  const place = placeOf(new URL(callback.origin + callback.pathname), preview);
  if (!place) return undefined;
  const words = place.path.split("/").filter(Boolean);
  const isUsual =
    words.length <= MOST_WORDS && words.every((word) => CALLBACK_WORDS.has(word)) && !place.path.includes("//");
  if (isUsual) return preview.url + publicPathOf(place, preview);
  return `${preview.url}${publicPathOf({ ...place, path: "" }, preview)} followed by the path of the redirect_uri in untrusted.message`;
}
