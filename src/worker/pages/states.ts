// What each refusal means for a visitor, who knows nothing of sandboxes or connectors.
import type { ErrorCode } from "../../core/errors.ts";

export interface State {
  title: string;
  happened: string;
  next: string;
  /** Whether asking again can help, and whether the page does so by itself. */
  retry?: "by button" | "by itself";
}

export const ASK_FOR_A_LINK = "Ask the person who shared it with you for a new link.";
const TRY_AGAIN = "Try again in a moment. If it lasts, tell the person who shared this preview with you.";

const SIGN_IN_FAILED: State = {
  title: "Sign-in did not finish",
  happened: "You are not signed in.",
  next: "Open the link that you were sent again.",
};

export const STATES: Partial<Record<ErrorCode, State>> = {
  unauthenticated: {
    title: "This preview needs its link",
    happened:
      "If you had it open before, your visit has timed out, or your link has expired or been withdrawn. " +
      "If someone copied this address from their address bar, it lacks the part that lets you in.",
    next: "Open the link that you were sent. If that does not work, ask the person who shared it for a new one.",
  },
  invalid_token: {
    title: "This link does not work",
    happened: "Part of it may have been lost when it was copied, or it is no longer valid.",
    next: "Check that you have all of it. Otherwise, ask the person who shared it with you for a new link.",
  },
  token_expired: {
    title: "This link has expired",
    happened: "Links to a preview work for a limited time, and this one's time is over.",
    next: ASK_FOR_A_LINK,
  },
  expired: {
    title: "This preview or link has ended",
    happened: "Previews and their links work for a limited time, and that time is over.",
    next: ASK_FOR_A_LINK,
  },
  wrong_preview: {
    title: "This link is for another preview",
    happened: "The preview at this address may have been replaced since the link was made.",
    next: ASK_FOR_A_LINK,
  },
  // One text for a label that has ended and one that never was, so that a stranger cannot tell which have existed.
  not_found: {
    title: "No preview here",
    happened:
      "If this address worked before, the preview or its link has ended: they last for a limited time, " +
      "and their owner can stop them. Otherwise, the address may be mistyped.",
    next: ASK_FOR_A_LINK,
  },
  pin_required: {
    title: "This preview needs its PIN",
    happened: "Your visit has timed out, or the PIN has been changed.",
    next: "The person who shared this preview with you has the PIN.",
  },
  invalid_grant: SIGN_IN_FAILED,
  login_failed: SIGN_IN_FAILED,
  forbidden: {
    title: "No access",
    happened: "This preview is open only to certain people.",
    next: "Ask the person who shared it with you to let you in.",
  },
  network_refused: {
    title: "No access from here",
    happened: "This preview opens only from certain networks, such as an office's or a VPN.",
    next: "Connect to the right network and try again. The person who shared the preview with you knows which.",
    retry: "by button",
  },
  origin_refused: {
    title: "Blocked for your safety",
    happened: "Another site tried to use this preview in your name.",
    next: "If you meant to open the preview, do so in a tab of its own.",
  },
  rate_limited: {
    title: "Too many requests",
    happened: "More is being asked at once than this preview allows.",
    next: "Wait a little, then try again.",
    retry: "by button",
  },
  preview_unavailable: {
    title: "Waiting for the app",
    happened: "The app is not answering. It may be starting, restarting or asleep.",
    next: "If it does not come back in a few minutes, tell the person who shared it with you.",
    retry: "by itself",
  },
  sandbox_disabled: {
    title: "This preview is paused",
    happened: "Its owner has switched it off for now.",
    next: "Ask the person who shared it with you to switch it on again.",
    retry: "by button",
  },
  auth_unavailable: {
    title: "Sign-in is unavailable",
    happened: "The service that checks who you are is not answering.",
    next: TRY_AGAIN,
    retry: "by button",
  },
  gateway_unavailable: {
    title: "Previews are unavailable",
    happened: "The service that shows this preview is busy or restarting.",
    next: TRY_AGAIN,
    retry: "by button",
  },
  misconfigured: {
    title: "Previews are not set up",
    happened: "The service that shows this preview has a mistake in its settings.",
    next: "Tell the person who shared this preview with you.",
    retry: "by button",
  },
  too_large: {
    title: "That is too large",
    happened: "This preview cannot take so much at once.",
    next: "Try again with less, or tell the person who shared it with you.",
  },
};

const ANY_OTHER: State = {
  title: "That did not work",
  happened: "This preview cannot take what your browser asked for.",
  next: "Tell the person who shared it with you, and send them the details below.",
};

/** For a sign-in tier on a gateway that has no identity provider. */
export const NO_SIGN_IN: State = {
  title: "This preview cannot be opened yet",
  happened: "It asks its visitors to sign in, but signing in has not been set up.",
  next: "Tell the person who shared it with you.",
};

export function stateOf(code: ErrorCode): State {
  return STATES[code] ?? ANY_OTHER;
}
