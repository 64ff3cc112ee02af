// What an open page tells its visitor when access has ended. The words are here so that the page script stays small.
import type { ErrorCode } from "../../../core/errors.ts";
import { type Route, takesLogin } from "../../../core/routes/route.ts";
import type { AccessNotice } from "../../../core/translation/page-options.ts";
import { ASK_FOR_A_LINK, type State } from "../../pages/states.ts";
import { NOTICE_STYLE } from "./notice-style.ts";

interface Words extends Omit<State, "retry"> {
  /** The label of a link to the preview, where a new tab lets the visitor back in. */
  newTab?: string;
}

/** A frame on another site has a session of its own, which a new tab does not renew. */
const IF_IT_STAYS = "If this notice stays, reload the page.";
const WARNING = "Changes here may no longer be saved. Reloading loses what you have typed, so copy that first.";

const SIGNED_OUT: Words = {
  title: "You are no longer signed in",
  happened: "You have signed out, or your visit has timed out.",
  next: "Sign in again in a new tab, then come back to this one.",
  newTab: "Sign in",
};

const WORDS: Partial<Record<ErrorCode, Words>> = {
  unauthenticated: {
    title: "Your access to this preview has ended",
    happened: "Your link has expired or been withdrawn, or your visit has timed out.",
    next: `Open your link in a new tab, then come back. ${IF_IT_STAYS} If the link no longer works, ask for a new one.`,
  },
  pin_required: {
    title: "This preview needs its PIN again",
    happened: "Your visit has timed out, or the PIN has been changed.",
    next: `Enter the PIN in a new tab, then come back. ${IF_IT_STAYS}`,
    newTab: "Enter the PIN",
  },
  expired: { title: "This preview has expired", happened: "It was shared for a limited time.", next: ASK_FOR_A_LINK },
  not_found: { title: "This preview has ended", happened: "It is no longer being shared.", next: ASK_FOR_A_LINK },
  forbidden: {
    title: "You no longer have access",
    happened: "This preview is now open only to other people.",
    next: "Ask the person who shared it with you to let you in.",
  },
  network_refused: {
    title: "No access from this network",
    happened: "This preview opens only from certain networks, such as an office's or a VPN.",
    next: "Connect to the right one, and carry on here.",
  },
  sandbox_disabled: {
    title: "This preview is paused",
    happened: "Its owner has switched it off for now.",
    next: "You can carry on here once they switch it on again.",
  },
};

/**
 * Undefined for a refusal that does not mean that access has ended. It goes by the code and the tier alone,
 * which a stranger can see anyway.
 */
export function noticeFor(code: ErrorCode, route: Route | undefined): AccessNotice | undefined {
  const wantsSignIn = code === "unauthenticated" && route && takesLogin(route);
  const words = wantsSignIn ? SIGNED_OUT : WORDS[code];
  if (!words) return undefined;
  const { title, happened, next, newTab = "" } = words;
  return [NOTICE_STYLE, "Dismiss", newTab, title, `${happened} ${next}`, WARNING];
}
