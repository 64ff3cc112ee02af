// What happens when an operator acts, reloads, clicks twice or comes back late.
import { expect, test } from "vitest";
import { consolePerFile, cookieOf, follow, rowOf, textOf } from "../support/console.js";
import { ADMIN } from "../support/gateway.js";
import { send } from "../support/http.js";
import { expectUsable } from "../support/usable.js";

const site = consolePerFile();
const read = async (path) => (await site.gateway.api("GET", path)).json;
const linksOf = async ({ id }) => (await read(`/v1/previews/${id}/links`)).items;
const statusOf = async ({ id }) => (await read(`/v1/previews/${id}`)).status;
const noticeOn = (page) => page.getByRole("status").innerText();

/** A function that sends a button's form as its page would. */
async function senderOf(page, button) {
  const { action, body } = await page
    .getByRole("button", { name: button })
    .evaluate(({ form }) => ({ action: form.action, body: String(new URLSearchParams(new FormData(form))) }));
  const headers = { cookie: await cookieOf(page), origin: site.origin };
  return () => send(action, { method: "POST", headers, body });
}

test("a new link is made once, is named, and its page can be reloaded", async () => {
  const preview = await site.exposeApp({ label: "shop", sharing: "link" });
  const page = await site.signIn("member@acme.example", `/previews/${preview.id}?search=shop`);
  await follow(page.getByRole("button", { name: "New link" }));
  const url = await page.locator(".secret").innerText();
  expect((await send(url)).status).toBe(200);
  expect(page.url()).not.toContain("tk_");
  await expectUsable(page, "console-new-link");

  await page.reload();
  expect(await page.locator(".secret").innerText()).toBe(url);
  const links = await linksOf(preview);
  expect(links).toHaveLength(2);
  const [made, first] = links;
  expect(await noticeOn(page)).toContain(`${made.id} was made by member@acme.example`);
  expect(await rowOf(page, made.id).innerText()).toContain("member@acme.example");
  expect(await rowOf(page, first.id).innerText()).toContain("the admin token");
  await follow(page.getByRole("link", { name: "Back to the overview" }));
  expect(await page.getByRole("searchbox").inputValue()).toBe("shop");

  await follow(page.getByRole("link", { name: "Audit trail" }));
  await expectUsable(page, "console-audit");
  await follow(page.getByRole("link", { name: first.id }));
  expect(await noticeOn(page)).toContain(first.id);
  expect(await page.locator(".secret").count()).toBe(0);
});

test("a new PIN survives a reload, and is not shown to the next session in that browser", async () => {
  const preview = await site.exposeApp({ label: "invoices", sharing: "pin" });
  const page = await site.openWithKey(`/previews/${preview.id}`, ADMIN, {
    permissions: ["clipboard-read", "clipboard-write"],
  });
  await follow(page.getByRole("button", { name: "New PIN" }));
  const pin = await page.locator(".secret").innerText();
  const { pinId } = await read(`/v1/previews/${preview.id}`);
  await page.reload();
  expect(await page.locator(".secret").innerText()).toBe(pin);
  expect((await read(`/v1/previews/${preview.id}`)).pinId).toBe(pinId);
  await page.getByRole("button", { name: "Copy" }).click();
  await page.getByRole("button", { name: "Copied" }).waitFor();
  expect(await page.evaluate("navigator.clipboard.readText()")).toBe(pin);
  await expectUsable(page, "console-new-pin");

  const shownAt = page.url();
  await follow(page.getByRole("button", { name: "Sign out" }));
  expect(await textOf(page)).toContain("You are signed out");
  await expectUsable(page, "console-signed-out");
  await page.getByLabel("API key").fill(ADMIN);
  await follow(page.getByRole("button", { name: "Open the console" }));
  await page.goto(shownAt);
  expect(await noticeOn(page)).toContain("The PIN is no longer shown");
});

test.for([
  ["New link", "link.created", 2],
  ["New PIN", "preview.pin_rotated", 1],
])("%s, sent twice at once, is done once, and both answers lead to it", async ([button, action, expected]) => {
  const label = `twice-${expected}`;
  const preview = await site.expose("acme-box", { label, sharing: "pin" });
  const submit = await senderOf(await site.openWithKey(`/previews/${preview.id}`), button);
  const [first, second] = await Promise.all([submit(), submit()]);
  expect(second.status).toBe(303);
  expect(second.headers.location).toBe(first.headers.location);
  const events = (await read("/v1/audit")).items.filter((it) => it.action === action && it.detail.label === label);
  expect(events).toHaveLength(expected);
});

test("a double click in the browser shows the one link that it made", async () => {
  const preview = await site.exposeApp({ label: "hasty", sharing: "link" });
  const page = await site.openWithKey(`/previews/${preview.id}`);
  // The second click comes when the first has left, as a slow network would have it.
  await page.getByRole("button", { name: "New link" }).evaluate((button) => {
    button.click();
    setTimeout(() => button.click(), 5);
  });
  expect((await send(await page.locator(".secret").innerText())).status).toBe(200);
  expect(await linksOf(preview)).toHaveLength(2);
});

test("revoking asks first, needs a reason, and is confirmed in the same search and page, without script", async () => {
  await site.gateway.api("POST", "/v1/sandboxes", { id: "many", orgId: "acme", maxPorts: 30 });
  const target = await site.expose("many", { label: "batch-target", description: "Pricing page" });
  for (let index = 0; index < 22; index++) await site.expose("many", { label: `batch-${index}` });
  const page = await site.openWithKey("/?search=batch", ADMIN, { javaScriptEnabled: false });
  await follow(page.getByRole("link", { name: "More previews" }));
  await page.getByRole("link", { name: "Revoke batch-target" }).press("Enter");
  await page.getByLabel("Reason").fill(" ");
  await page.keyboard.press("Enter");
  expect(await page.getByRole("alert").innerText()).toContain("Nothing was revoked");
  expect(await statusOf(target)).toBe("active");

  await page.getByLabel("Reason").fill("Review is over");
  await page.keyboard.press("Enter");
  expect(await noticeOn(page)).toContain("batch-target is revoked");
  expect(await statusOf(target)).toBe("revoked");
  expect(await page.getByRole("searchbox").inputValue()).toBe("batch");
  expect(await rowOf(page, "batch-0").count()).toBe(1);
  expect(await page.locator("tr:target").innerText()).toContain("Review is over");
});

test("revoking from a preview's page is confirmed there, and a URL alone confirms nothing", async () => {
  const { id } = await site.expose("acme-box", { label: "landing", description: "Spring campaign" });
  const page = await site.openWithKey(`/?revoked=${id}`);
  expect(await page.getByRole("status").count()).toBe(0);
  await page.goto(`${site.origin}/previews/${id}`);
  await follow(page.getByRole("link", { name: "Revoke preview" }));
  await expectUsable(page, "console-revoke");
  await page.getByLabel("Reason").fill("\u200b");
  await follow(page.getByRole("button", { name: "Revoke preview" }));
  await expectUsable(page, "console-revoke-no-reason");
  await page.getByLabel("Reason").fill("Shipped");
  await follow(page.getByRole("button", { name: "Revoke preview" }));
  expect(await page.title()).toMatch(/^landing/);
  expect(await noticeOn(page)).toContain("landing is revoked");
  await expectUsable(page, "console-revoked-preview");
  await page.goto(`${site.origin}/?search=landing&revoked=${id}#${id}`);
  await expectUsable(page, "console-revoked-row");
});

test("an action after the session has ended says that it was not done, and signing in leads back", async () => {
  const preview = await site.expose("acme-box", { label: "late" });
  const page = await site.signIn("member@acme.example", `/previews/${preview.id}/revoke?search=late&from=list`);
  const question = page.url();
  await page.context().clearCookies({ name: "__Host-porthole" });
  await page.getByLabel("Reason").fill("Too late");
  await follow(page.getByRole("button", { name: "Revoke preview" }));
  expect(await textOf(page)).toContain("That was not done");
  expect(await statusOf(preview)).toBe("active");
  await expectUsable(page, "console-not-done");
  await page.getByRole("link", { name: "Sign in" }).click();
  await page.getByLabel("Reason").waitFor();
  expect(page.url()).toBe(question);
});

test("reloading the page that says so does not do the action after all", async () => {
  const preview = await site.expose("acme-box", { label: "later" });
  const page = await site.signIn("member@acme.example", `/previews/${preview.id}/revoke`);
  const [session] = (await page.context().cookies()).filter(({ name }) => name === "__Host-porthole");
  await page.context().clearCookies({ name: session.name });
  await page.getByLabel("Reason").fill("Too late");
  await follow(page.getByRole("button", { name: "Revoke preview" }));
  await page.context().addCookies([session]);
  await page.reload();
  expect(await statusOf(preview)).toBe("active");
});

test("an action on a preview that has just ended says that nothing was changed", async () => {
  const { id } = await site.expose("acme-box", { label: "gone" });
  const page = await site.openWithKey(`/previews/${id}`);
  await site.gateway.api("DELETE", `/v1/previews/${id}`);
  await follow(page.getByRole("button", { name: "New link" }));
  expect(await textOf(page)).toContain("Nothing was changed.");
  await expectUsable(page, "console-refused");
  await follow(page.getByRole("link", { name: "Back to the console" }));
  expect(await page.title()).toMatch(/^gone/);
});

test("a link preview's name lets a manager in, with a short link on record, and tells a viewer why not", async () => {
  const preview = await site.exposeApp({ label: "secretive", sharing: "link" });
  const page = await site.signIn("member@acme.example", "/?search=secretive");
  const [tab] = await Promise.all([
    page.context().waitForEvent("page"),
    page.getByRole("button", { name: "secretive" }).click(),
  ]);
  await tab.getByRole("heading", { name: "The app" }).waitFor();
  expect(await tab.evaluate("opener")).toBeNull();
  const [link] = await linksOf(preview);
  expect(Date.parse(link.expiresAt) - Date.parse(link.createdAt)).toBe(15 * 60_000);
  const [event] = (await read("/v1/audit")).items;
  expect(event).toMatchObject({ target: link.id, actor: "user:member@acme.example" });

  const { key } = await site.newKey({ role: "viewer", orgId: "acme" });
  const viewer = await site.openWithKey("/?search=secretive", key);
  await follow(viewer.getByRole("link", { name: "secretive", exact: true }));
  expect(await textOf(viewer)).toContain("a viewer cannot make one");
  await expectUsable(viewer, "console-viewer");
  const headers = { authorization: `Bearer ${key}` };
  expect((await send(`${site.origin}/previews/${preview.id}/open`, { method: "POST", headers })).status).toBe(403);
});

test.for([
  ["link", "Whoever came in by this link is shut out."],
  ["pin", "Its visitors stay in: the PIN lets them in"],
  ["org", "Its visitors stay in: their sign-in lets them in"],
])("revoking a link on the %s tier says what becomes of its visitors, before and after", async ([sharing, effect]) => {
  const preview = await site.expose("acme-box", { sharing });
  const page = await site.openWithKey(`/previews/${preview.id}`);
  await follow(page.getByRole("link", { name: "Revoke link" }));
  expect(await textOf(page)).toContain(effect);
  expect(await linksOf(preview)).toHaveLength(1);
  if (sharing === "pin") await expectUsable(page, "console-revoke-link");
  await follow(page.getByRole("button", { name: "Revoke link" }));
  expect(await noticeOn(page)).toContain(effect);
  expect(await linksOf(preview)).toHaveLength(0);
  if (sharing === "pin") await expectUsable(page, "console-revoked-link");
});

test("a program that posts the released fields gets the released answers", async () => {
  const preview = await site.expose("acme-box", { sharing: "pin" });
  const headers = { authorization: `Bearer ${ADMIN}` };
  const post = (path, body) => send(site.origin + path, { method: "POST", headers, body });
  expect((await post(`/previews/${preview.id}/links`, "ttl=60")).text).toMatch(/<code class="secret">http\S+tk_/);
  expect((await post(`/previews/${preview.id}/pin`)).text).toMatch(/<code class="secret pin">\d+</);
  const [link] = await linksOf(preview);
  expect((await post(`/links/${link.id}/revoke`)).headers.location).toBe(`/previews/${preview.id}`);
  expect((await post(`/previews/${preview.id}/revoke`)).headers.location).toBe("/?show=all");
  expect(await statusOf(preview)).toBe("revoked");
});

test("signing in with a key leads to no other site", async () => {
  const body = String(new URLSearchParams({ key: ADMIN, next: "//elsewhere.localhost/" }));
  const answer = await send(`${site.origin}/login`, { method: "POST", headers: { origin: site.origin }, body });
  expect(answer.headers.location).toBe("/");
});

test("a form that is sent again after a restart is refused, and makes nothing", async () => {
  const preview = await site.expose("acme-box", { sharing: "link" });
  const submit = await senderOf(await site.openWithKey(`/previews/${preview.id}`), "New link");
  await submit();
  await site.gateway.restart();
  expect((await submit()).status).toBe(409);
  expect(await linksOf(preview)).toHaveLength(2);
});
