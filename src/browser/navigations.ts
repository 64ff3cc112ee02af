import { translate } from "./page.ts";

/**
 * `location` cannot be wrapped, so a navigation to the app's address is cancelled and made again.
 * https://html.spec.whatwg.org/multipage/nav-history-apis.html#the-navigate-event
 */
export function translateNavigations(): void {
  window.navigation?.addEventListener("navigate", (event) => {
    const { url } = event.destination;
    const translated = `${translate(url)}`;
    // A form's POST cannot be made again from here. Its action is translated beforehand.
    if (translated === url || !event.cancelable || event.formData) return;
    event.preventDefault();
    event.stopImmediatePropagation();
    location[event.navigationType === "replace" ? "replace" : "assign"](translated);
  });
}
