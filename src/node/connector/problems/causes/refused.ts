// Requests that the gateway has refused. A stranger can send any of them, so no fix here opens the preview wider.
import { isOpenPath } from "../../../../core/access/open-paths.ts";
import { mayTranslate } from "../../../../core/routes/host-mode.ts";
import type { Asked } from "../../relay/recent-requests.ts";
import { publicPathOf } from "../../walk/places.ts";
import { placeOf } from "../ledger.ts";
import { ORDINARY, type Rule, type Surroundings } from "../rule.ts";
import { type Symptom, withoutQuery } from "../symptom.ts";

/** How long a page may have been open when it makes a request. */
const VISIT_MS = 60 * 60_000;
/** Browsers also check a service worker for updates long after a session has ended, and that is no fault. */
const AFTER_LOAD_MS = 5 * 60_000;
/** A refusal reaches the connector within this time. */
const TRAVEL_MS = 1000;
/** A request that has been under way for longer is an event stream or a long poll. */
const LONGEST_ANSWER_MS = 60_000;
const SCRIPT = /\.[cm]?[jt]sx?$/;

export const expiredLink: Rule = {
  cause: "expired_link",
  diagnose({ refusal, port }) {
    if (refusal?.reason !== "expired_link") return undefined;
    return {
      subject: "",
      title: "A visitor's link has expired",
      fix: `Someone has opened a link that has run out. If your user still needs the preview, expose ${port} again with the same settings, and hand them the fresh link.`,
      isOver: ({ recent }) => recent.loadsSince(refusal.at).some((load) => load.isPage && load.asked.port === port),
    };
  },
};

export const expiredPreview: Rule = {
  cause: "expired_preview",
  diagnose({ refusal, port }) {
    if (refusal?.reason !== "expired_preview") return undefined;
    return {
      subject: "",
      title: "A visitor's link leads to a preview that has expired",
      fix: `The preview's ttlSeconds have passed. If your user still needs it, expose ${port} again, and hand them the new link.`,
      isOver: ({ preview }) => !!preview && Date.parse(preview.expiresAt ?? "9999") > Date.now(),
    };
  },
};

export const moduleServiceWorker: Rule = {
  cause: "module_service_worker",
  diagnose(symptom, surroundings) {
    const { refusal, url } = symptom;
    if (refusal?.reason !== "service_worker") return undefined;
    const page = pageOfVisitor(symptom, surroundings, AFTER_LOAD_MS);
    if (!page) return ORDINARY;
    return {
      kind: "asset",
      subject: "",
      title: "A module service worker is refused",
      fix: 'Browsers send no cookie for a service worker of type "module", so a protected preview refuses it. Register it as a classic worker: leave out { type: "module" }, and bundle its imports or use importScripts().',
      untrusted: { page: urlOf(page) },
      explains: (other) => isAbout(other, url) || /service.?worker/i.test(other.message ?? ""),
      isOver: (now) => wasServedAgain(page, refusal.at, now),
    };
  },
};

export const manifestWithoutCookie: Rule = {
  cause: "manifest_without_cookie",
  diagnose(symptom, surroundings) {
    if (symptom.refusal?.reason !== "manifest") return undefined;
    if (!pageOfVisitor(symptom, surroundings, AFTER_LOAD_MS)) return ORDINARY;
    return {
      kind: "asset",
      subject: "",
      title: "The web app manifest is refused",
      fix: 'Browsers send no cookie for a manifest, so a protected preview refuses it. Add crossorigin="use-credentials" to its <link rel="manifest">.',
      explains: (other) => isAbout(other, symptom.url),
    };
  },
};

export const sandboxedFrame: Rule = {
  cause: "sandboxed_frame",
  diagnose(symptom, surroundings) {
    const { refusal, url = "" } = symptom;
    if (refusal?.reason !== "opaque_origin") return undefined;
    const page = pageOfVisitor(symptom, surroundings, VISIT_MS);
    if (!page) return ORDINARY;
    return {
      kind: "asset",
      subject: "",
      title: "A sandboxed frame's request is refused",
      fix: "A document that is sandboxed without allow-same-origin sends no cookie, so a protected preview refuses its scripts, styles and fetches. If the app has such a frame and trusts what is in it, add allow-same-origin to its sandbox attribute or policy. Otherwise keep the sandbox, and put what the frame needs inline.",
      untrusted: { page: urlOf(page) },
      explains: (other) => isAbout(other, url),
      isOver: (now) => wasServedAgain(page, refusal.at, now),
    };
  },
};

export const omittedCredentials: Rule = {
  cause: "omitted_credentials",
  diagnose(symptom, surroundings) {
    const { refusal, page: from, url } = symptom;
    if (refusal?.reason !== "omitted_credentials") return undefined;
    // The page script keeps the session of a page's own fetch, so that one is refused only once the session has ended.
    const isPagesOwn = !!from && !SCRIPT.test(from) && !refusal.noCors;
    if (isPagesOwn && mayTranslate(surroundings.preview?.hostMode)) return ORDINARY;
    const page = pageOfVisitor(symptom, surroundings, VISIT_MS);
    if (!page) return ORDINARY;
    return {
      subject: from,
      title: "A request that omits credentials is refused",
      fix: 'A protected preview needs its cookie on every request, and this one came without. In the worker or page that makes it, change credentials: "omit" to "same-origin". If the code omits nothing, the visitor\'s session had ended.',
      untrusted: { page: from || urlOf(page) },
      explains: (other) => isAbout(other, url) || (SCRIPT.test(from) && !!other.stack?.includes(from)),
    };
  },
};

export const ownPublicUrl: Rule = {
  cause: "own_public_url",
  diagnose({ refusal, url = "" }, { preview, recent }) {
    if (refusal?.reason !== "program") return undefined;
    // The gateway has seen to it that this came from the sandbox's address. But an agent's own trial does too.
    const ports = preview ? [preview.port, ...(preview.companions ?? [])] : [];
    const serving = recent.all.filter((asked) => ports.includes(asked.port) && wasUnderWay(asked, refusal.at));
    // What a page then loads is under way at about the same time, so a page is the likeliest caller.
    const load = recent.loadsSince(refusal.at - LONGEST_ANSWER_MS).findLast((each) => serving.includes(each.asked));
    const page = load?.asked ?? serving.at(-1);
    if (!page) return ORDINARY;
    const wantedPort = ports.find((port) => url.startsWith(`http://localhost:${port}/`)) ?? page.port;
    const isServing = (other: string | undefined): boolean =>
      serving.some((asked) => placeOf(urlOf(asked)) === placeOf(other ?? ""));
    return {
      subject: "",
      title: "The server fetches its own public URL",
      fix: `While it answered a request, the server called the preview's public address, where it has no session and gets 401. Have server-side code call http://localhost:${wantedPort} instead, and keep the public address for what browsers are told.`,
      untrusted: { page: urlOf(page) },
      outlastsSuccess: true,
      explains: (other) => (other.url ? !!other.status && isServing(other.url) : isServing(other.page)),
      isOver: (now) => wasServedAgain(page, refusal.at, now),
    };
  },
};

/** What the refused client has last loaded as an admitted visitor, if it is one. */
function pageOfVisitor({ refusal }: Symptom, { preview, recent }: Surroundings, withinMs: number): Asked | undefined {
  if (!refusal || !preview) return undefined;
  const loads = recent.loadsSince(refusal.at - withinMs, refusal.client).filter(({ asked: { port, target } }) => {
    const isOwn = port === preview.port || preview.companions?.includes(port);
    const path = publicPathOf({ port, path: withoutQuery(target) }, preview);
    return isOwn && target !== "" && !isOpenPath(preview.openPaths, path, []);
  });
  return (loads.findLast(({ isPage }) => isPage) ?? loads.at(-1))?.asked;
}

function wasUnderWay({ begunAt, endedAt = Infinity }: Asked, at: number): boolean {
  return begunAt <= at && begunAt > at - LONGEST_ANSWER_MS && endedAt > at - TRAVEL_MS;
}

/** Whether a page has been asked for again. A new refusal would by now have taken the place of the one that asks. */
function wasServedAgain(page: Asked, since: number, { recent }: Surroundings): boolean {
  const isSettled = ({ endedAt = Infinity }: Asked): boolean => endedAt < Date.now() - TRAVEL_MS;
  return recent.all.some((asked) => asked.begunAt > since && urlOf(asked) === urlOf(page) && isSettled(asked));
}

function urlOf({ port, target }: Asked): string {
  return `http://localhost:${port}${withoutQuery(target)}`;
}

/** A page's own report of the refused request. */
function isAbout(other: Symptom, url = ""): boolean {
  return other.seenBy === "browser" && !!other.url && placeOf(other.url) === placeOf(url);
}
