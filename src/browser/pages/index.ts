// The script of the pages that visitors meet in place of an app. Each part looks for the markup that asks for it.

/** Someone who is using the keyboard is not interrupted by a reload. */
const KEYBOARD_PAUSE_MS = 10_000;

const find = <Found extends HTMLElement>(selector: string): Found | null => document.querySelector<Found>(selector);

/** A reload keeps the fragment, where a `<meta>` refresh would only jump to it. */
function retryUntilTheAppAnswers(seconds: number): void {
  let keyPressedAt = -Infinity;
  addEventListener("keydown", () => {
    keyPressedAt = performance.now();
  });
  const retry = (): void => {
    const isInUse = find("details[open]") || performance.now() - keyPressedAt < KEYBOARD_PAUSE_MS;
    if (isInUse) setTimeout(retry, seconds * 1000);
    else location.reload();
  };
  setTimeout(retry, seconds * 1000);
}

/** The page that held the form, if that was the app's own. */
function formPage(): string {
  return document.referrer.startsWith(`${location.origin}/`) ? document.referrer : `${location.origin}/`;
}

/** The answer to a form then stands in the history as a plain visit, so that reload and Back send nothing again. */
function forgetPost(address: string): void {
  history.replaceState(null, "", address);
}

/** Without access, going back can load a refusal in the form's place. So the first press then only warns. */
async function goBackOnceIn(): Promise<void> {
  const warning = find("[data-not-yet][hidden]");
  const answer = warning && (await fetch(warning.dataset.notYet as string).catch(() => undefined));
  if (warning && !answer?.ok) warning.hidden = false;
  else history.back();
}

const waiting = find("[data-retry]");
if (waiting) retryUntilTheAppAnswers(Number(waiting.dataset.retry));

find("[data-reload]")?.addEventListener("click", (event) => {
  event.preventDefault();
  location.reload();
});

// An empty address would lose the fragment.
find("[data-here]")?.setAttribute("href", location.href);

const refusedForm = find("[data-refused-form]");
if (refusedForm) {
  const address = formPage();
  find("[data-form-page]")?.setAttribute("href", address);
  forgetPost(address);
}

const back = find("[data-back]");
if (back && history.length > 1) {
  back.hidden = false;
  back.addEventListener("click", goBackOnceIn);
}

const pinForm = find<HTMLFormElement>("form[data-path]");
if (pinForm) {
  const action = pinForm.action;
  if (location.pathname === new URL(action).pathname) forgetPost(pinForm.dataset.path + location.hash);
  // A fragment is never sent, but the browser carries it through the redirect that follows.
  pinForm.addEventListener("submit", () => {
    pinForm.action = action + location.hash;
  });
}

export {};
