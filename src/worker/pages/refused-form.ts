// The answer to a form that the app has not answered. A forged form looks just like one whose session has ended,
// so its content is never read, shown or sent again. What was typed is still in the browser's history.
import { html } from "hono/html";
import type { PortholeError } from "../../core/errors.ts";
import { errorFooter } from "./details.ts";
import type { Markup, Page } from "./layout.ts";
import type { State } from "./states.ts";

/** How a visitor whose access has ended can have it again. */
export interface WayIn {
  by: "link" | "pin" | "login" | "reloading the frame";
  /** A path that asks for the credential and nothing else, where the preview has one. */
  door: string | undefined;
}

const BACK = html`<button type="button" data-back hidden>Back to your form</button>`;
const SECONDARY_BACK = html`<button type="button" class="secondary" data-back hidden>Back to your form</button>`;
const COPY_IT = "Go back, and copy what you typed.";
const STILL_THERE = "Your browser normally keeps what you typed, unless you reload.";

export function refusedFormPage(error: PortholeError, state: State, wayIn?: WayIn): Partial<Page> {
  const [title, advice] = mayHaveArrived(error)
    ? ["Your form may have been saved", mayHaveBeenSaved()]
    : ["Your form was not sent", notSent(error, state, wayIn)];
  return {
    title,
    callsOwnOrigin: !!wayIn?.door,
    body: html`<div data-refused-form>${advice}</div>${errorFooter(error)}`,
  };
}

/** Where the gateway does not know, it must not say that nothing happened. */
function mayHaveArrived({ code, delivery }: PortholeError): boolean {
  return delivery ? delivery === "unknown" : code === "preview_unavailable" || code === "gateway_unavailable";
}

function mayHaveBeenSaved(): Markup {
  return html`<p>It was on its way to the app, but no answer came back.</p>
<p class="soft">Look in the app first, so that you do not send it twice. If it is missing, go back and send it again. ${STILL_THERE}</p>
<div class="buttons">${inNewTab("Look in a new tab")}${SECONDARY_BACK}</div>`;
}

function notSent({ code }: PortholeError, state: State, wayIn: WayIn | undefined): Markup {
  if (wayIn) return wayIn.by === "reloading the frame" ? inFrameOnOtherSite() : afterAccessEnded(wayIn);
  if (/^(?:not_found|expired|token_expired)$/.test(code)) {
    return goBack("This preview or your link has ended, or may have.", `${COPY_IT} ${state.next}`);
  }
  const next = state.retry === "by itself" ? "Wait a moment." : state.next;
  return goBack(state.happened, state.retry ? `${next} Then go back, and send the form again.` : next);
}

function goBack(happened: string, next: string): Markup {
  return html`<p>${happened} Nothing has been saved.</p>
<p class="soft">${next} ${STILL_THERE}</p>
<div class="buttons">${BACK}</div>`;
}

/** Such a frame has cookies of its own, so a new tab would not let it in. */
function inFrameOnOtherSite(): Markup {
  return goBack("Your visit had ended.", `${COPY_IT} Then reload the whole page, and fill in the form again.`);
}

/** The visitor gets in first and goes back afterwards: without access, the form's page may not load again. */
function afterAccessEnded({ by, door }: WayIn): Markup {
  const [step, label] = STEPS[by as keyof typeof STEPS];
  const button = label && inNewTab(label, door);
  return html`<p>Your visit had ended, so nothing has been saved.</p>
<ol><li>${step}</li><li>Only then return to this tab, go back to your form, and send it again.</li></ol>
<p class="soft">${STILL_THERE} If you did not fill in a form, you can close this page.</p>
${door && html`<p class="problem" role="alert" data-not-yet="${door}" hidden>You are not back in yet, so going back now may lose what you typed. Press the button again to go all the same.</p>`}
<div class="buttons">${button}${SECONDARY_BACK}</div>`;
}

const STEPS: Record<"link" | "pin" | "login", [step: string, button?: string]> = {
  link: ["In a new tab, open the link that you were sent. If it has expired, ask its sender for a new one."],
  pin: ["Enter the PIN again, in a new tab.", "Enter the PIN"],
  login: ["Sign in again, in a new tab.", "Sign in"],
};

/** Without a `path`, it leads to the page that held the form. */
function inNewTab(text: string, path?: string): Markup {
  return html`<a class="button" href="${path ?? "/"}" target="_blank" rel="noopener" ${!path && "data-form-page"}>${text}</a>`;
}
