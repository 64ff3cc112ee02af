// The answer to a form that the app has not answered. A forged form looks just like one whose session has ended,
// so its content is never read, shown or sent again. What was typed is still in the browser's history.
import { html } from "hono/html";
import type { PortholeError } from "../../core/errors.ts";
import { errorFooter } from "./details.ts";
import type { Markup, Page } from "./layout.ts";
import type { State } from "./states.ts";

/** How a visitor whose access has ended can have it again. */
export type WayIn = "link" | "pin" | "pin in a frame" | "login";

const BACK = html`<button type="button" data-back hidden>Back to your form</button>`;
const SECONDARY_BACK = html`<button type="button" class="secondary" data-back hidden>Back to your form</button>`;
const STILL_THERE = "Your browser normally keeps what you typed, unless you reload.";

export function refusedFormPage(error: PortholeError, state: State, wayIn?: WayIn): Pick<Page, "title" | "body"> {
  const [title, advice] = mayHaveArrived(error)
    ? ["Your form may have been saved", mayHaveBeenSaved()]
    : ["Your form was not sent", wayIn ? afterAccessEnded(wayIn) : notSent(state)];
  return { title, body: html`<div data-refused-form>${advice}</div>${errorFooter(error)}` };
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

function notSent({ happened, next, retry }: State): Markup {
  const again = retry && "Then go back, and send the form again.";
  return html`<p>${happened} Nothing has been saved.</p>
<p class="soft">${retry === "by itself" ? "Wait a moment." : next} ${again} ${STILL_THERE}</p>
<div class="buttons">${BACK}</div>`;
}

/** The visitor gets in first and goes back afterwards: without access, the form's page may not load again. */
function afterAccessEnded(wayIn: WayIn): Markup {
  const [step, button] = STEPS[wayIn];
  const then = wayIn === "pin in a frame" ? "Go" : "Return to this tab, go";
  return html`<p>Your visit had ended, so nothing has been saved.</p>
<ol><li>${step}</li><li>${then} back to your form, and send it again.</li></ol>
<p class="soft">${STILL_THERE} If you did not fill in a form, you can close this page.</p>
<div class="buttons">${button}${button ? SECONDARY_BACK : BACK}</div>`;
}

const STEPS: Record<WayIn, [step: string, button?: Markup]> = {
  link: ["In a new tab, open the link that you were sent. If it has expired, ask its sender for a new one."],
  pin: ["Enter the PIN again, in a new tab.", inNewTab("Enter the PIN")],
  // A frame on another site has cookies of its own, so a new tab would not let it in.
  "pin in a frame": ["Enter the PIN again.", html`<a class="button" href="/" data-form-page>Enter the PIN</a>`],
  login: ["Sign in again, in a new tab.", inNewTab("Sign in")],
};

function inNewTab(text: string): Markup {
  return html`<a class="button" href="/" target="_blank" rel="noopener" data-form-page>${text}</a>`;
}
