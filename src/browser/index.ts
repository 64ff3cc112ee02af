// The page script. The gateway puts it first in a translated document, to translate the addresses
// that the page makes up for itself. It changes what the page dials, and never what the page reads.
// It also reports what goes wrong.
import { KEEP_ALIVE_PATH } from "../core/translation/addresses.ts";
import { translateCalls } from "./calls.ts";
import { translateElements } from "./elements.ts";
import { translateNavigations } from "./navigations.ts";
import { page } from "./options.ts";
import { watchForProblems } from "./problems.ts";

/** Well within a session's hour, even when a background tab's timers run late. */
const KEEP_ALIVE_MS = 15 * 60 * 1000;

document.currentScript?.remove();
const send = fetch;
if (page.guarded) setInterval(() => send(page.origin + KEEP_ALIVE_PATH).catch(() => undefined), KEEP_ALIVE_MS);
// First, so that it sees requests as they are after translation.
if (page.reports) watchForProblems();
translateCalls();
translateElements();
translateNavigations();
