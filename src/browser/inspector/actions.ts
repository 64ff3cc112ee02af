// The buttons of the chosen request.
import type { InspectedRequest } from "../../core/api/guest-types.ts";
import type { RequestDetail } from "../../core/api/inspector-page.ts";
import { ask, call } from "./calls.ts";
import { chosenRequest, say, setRevealed } from "./chosen.ts";
import { byId, element } from "./dom.ts";

/** Gives what to say about how it went. */
type Action = (request: RequestDetail) => Promise<string>;

/** How long the browser gets to start saving a file. */
const DOWNLOAD_MS = 60_000;

export function connectButtons(): void {
  for (const [id, action] of Object.entries({ replay, copy, download, reveal })) connect(byId(id), action);
  const close = (): void => location.assign("#");
  byId("close").onclick = close;
  byId("detail").onkeydown = ({ key }) => {
    if (key === "Escape") close();
  };
}

function connect(button: HTMLElement, action: Action): void {
  /** The requests that this is being done to. */
  const busy = new Set<string>();
  button.onclick = async ({ detail: clicks }) => {
    const request = chosenRequest();
    // A quick app has answered before the second click of a double click.
    if (!request || clicks > 1 || busy.has(request.id)) return;
    busy.add(request.id);
    const outcome = await action(request).catch(({ message }: Error) => message);
    busy.delete(request.id);
    if (chosenRequest()?.id === request.id) say(outcome);
  };
  // A held Enter would click again and again.
  button.onkeydown = (event) => {
    if (event.repeat && event.key === "Enter") event.preventDefault();
  };
}

async function replay({ id }: RequestDetail): Promise<string> {
  say("Sent again. Waiting for the app…");
  const again = await call<InspectedRequest>(`requests/${id}/replay`, "POST");
  if (chosenRequest()?.id === id) location.assign(`#${again.id}`);
  return "";
}

async function copy(request: RequestDetail): Promise<string> {
  const caveats = caveatsOf(request);
  try {
    await navigator.clipboard.writeText(request.curl ?? "");
  } catch {
    byId<HTMLDetailsElement>("command").open = true;
    return ["The browser refused the clipboard. The command is at the end of this request.", ...caveats].join(" ");
  }
  if (caveats.length > 0) return ["Copied, but it is not the whole request.", ...caveats].join(" ");
  return request.isRevealed ? "Copied, with the real values of all that was masked." : "Copied.";
}

function caveatsOf({ curlLacks = [], bodyFile, obstacle }: RequestDetail): string[] {
  const sentences = {
    masked_values: "It has [masked] in place of some values: reveal them, and copy again.",
    headers: "It has only the first 100 headers: reveal the rest, and copy again.",
    body: bodyFile
      ? `It reads the body from ${bodyFile}: download the body, and run it in that folder.`
      : `You have to supply the file that it names, since ${obstacle}.`,
  };
  return curlLacks.map((lack) => sentences[lack]);
}

async function download({ id, bodyFile = "" }: RequestDetail): Promise<string> {
  const response = await ask(`requests/${id}/body`, "POST");
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: bodyFile }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MS);
  return `${bodyFile} is the request's body as it was sent, with nothing masked.`;
}

async function reveal({ isRevealed }: RequestDetail): Promise<string> {
  await setRevealed(!isRevealed);
  return isRevealed ? "" : "Revealed, for this request and on this page only.";
}
