// The page that most apps of the matrix show, each in its own way, and the checks for it. It has a heading
// "version 1", STYLE, LOGO, a script that sets `window.ready`, a counter "clicks: 0" and a form that greets a name.
import assert from "node:assert/strict";

export const STYLE = "h1 { color: rgb(0, 128, 0); }";
export const LOGO =
  '<svg xmlns="http://www.w3.org/2000/svg" width="40" height="40"><circle cx="20" cy="20" r="18" fill="teal"/></svg>';

/** What a visitor types is data, so the address in it has to come back as it was. */
export const typedName = ({ origin }) => `Zoë at ${origin}/notes`;

export async function openReady(visit) {
  await visit.open();
  await visit.expect("the page's script to run", "window.ready");
}

export async function checkPage(visit) {
  await openReady(visit);
  await visit.landsOn("/");
  await visit.expect("the heading", '/^version \\d+$/.test(document.querySelector("h1").innerText)');
  await visit.expect("the stylesheet", 'getComputedStyle(document.querySelector("h1")).color === "rgb(0, 128, 0)"');
  await visit.expect("the images", "document.images[0] && [...document.images].every((image) => image.naturalWidth)");
}

/** Sends the form on the open page, and expects its greeting at `path`. */
export async function sendName(visit, path) {
  const name = typedName(visit.project);
  await visit.page.fill("[name=name]", name);
  await visit.page.getByRole("button", { name: "Send" }).click();
  await visit.sees(`Hello, ${name}`);
  await visit.landsOn(path);
}

export const checkForm = (path) => async (visit) => {
  await openReady(visit);
  await sendName(visit, path);
};

/** Raises the version in `file`. `keeps` is what outlives that on localhost: "state", the "document" or "nothing". */
export const checkHotReload = (file, keeps) => async (visit) => {
  const { page, project } = visit;
  await openReady(visit);
  await visit.socketOpen();
  await page.evaluate("window.sameDocument = true");
  if (keeps === "state") {
    await page.getByText("clicks: 0").click();
    await visit.sees("clicks: 1");
  }
  const source = project.read(file);
  const [current, number] = /version (\d+)/.exec(source);
  const next = `version ${Number(number) + 1}`;
  await visit.sees(current);
  project.write(file, source.replace(current, next));
  await visit.sees(next);
  // A client that falls back on reloading may do so just after the update.
  await page.waitForTimeout(500);
  if (keeps !== "nothing") assert(await page.evaluate("window.sameDocument"), "The document was reloaded.");
  if (keeps === "state") await visit.sees("clicks: 1");
  await visit.landsOn("/");
};
