// The page script. The gateway puts it first in a translated document, to translate the addresses that the page
// makes up for itself, to report what goes wrong, and to say when access has ended. It keeps three rules: it works
// on nodes and never on markup as text, it tries nothing that the page's policy refuses, and it never throws into
// the app.
import { watchAccess } from "./access.ts";
import { translateCalls } from "./calls.ts";
import { translateCookies } from "./cookies.ts";
import { translateElements } from "./elements.ts";
import { translateNavigations } from "./navigations.ts";
import { page } from "./options.ts";
import { watchForProblems } from "./problems.ts";
import { showOriginals } from "./read-back.ts";
import { watchRequests } from "./requests.ts";
import { translateSetters } from "./setters.ts";
import { translateStyleCalls } from "./styles.ts";
import { attempt } from "./wrap.ts";
import { translateWrittenScripts } from "./written-scripts.ts";

if (page.reports) attempt(watchForProblems);
for (const part of [
  watchAccess,
  // Before translation is set up, so that it sees requests as they are after that.
  watchRequests,
  showOriginals,
  translateCalls,
  translateCookies,
  translateElements,
  translateNavigations,
  translateSetters,
  translateStyleCalls,
  translateWrittenScripts,
])
  attempt(part);
document.currentScript?.remove();
