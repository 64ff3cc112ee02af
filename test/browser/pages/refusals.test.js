// Each page on which a visit ends.
import { describe, expect, test } from "vitest";
import { workerdOf } from "../../../scripts/lib/measure.mjs";
import { sign } from "../../support/gateway.js";
import { PAGE, send } from "../../support/http.js";
import { startSite } from "../../support/site.js";
import { expectUsable } from "../../support/usable.js";
import { heading, stagePerFile } from "./setup.js";

const DEAD_SERVICE = "http://127.0.0.1:1";
const stage = stagePerFile({ env: { PORTHOLE_FORWARD_AUTH_ALLOW: DEAD_SERVICE } });
const JARGON = /sandbox|connector|gateway|tunnel|token|upstream/i;
let routes = 0;

/** The address of a new route. With `token`, it has a link that is signed with those options. */
async function routeWith(fields, token) {
  const label = `state-${++routes}`;
  await stage.gateway.sync([{ label, sandboxID: label, port: 1, upstream: "http://127.0.0.1:1", ...fields }], label);
  return `${stage.gateway.origin(label)}/${token ? `?token=${sign(label, token.port ?? 1, token)}` : ""}`;
}

async function pausedPreview() {
  const { id } = (await stage.gateway.api("POST", "/v1/sandboxes")).json;
  const { url } = (await stage.gateway.api("POST", `/v1/sandboxes/${id}/previews`, { port: 1, sharing: "public" }))
    .json;
  await stage.gateway.api("PATCH", `/v1/sandboxes/${id}`, { enabled: false });
  return url;
}

const LINK = { sharing: "link" };
const REFUSALS = [
  ["No preview here", "404 not_found", () => stage.gateway.origin("never-was")],
  ["This preview needs its link", "401 unauthenticated", () => routeWith(LINK)],
  ["This link does not work", "401 invalid_token", () => routeWith(LINK, { secret: "another secret" })],
  ["This link has expired", "401 token_expired", () => routeWith(LINK, { seconds: -60 })],
  ["This link is for another preview", "403 wrong_preview", () => routeWith(LINK, { port: 2 })],
  ["This preview or link has ended", "410 expired", () => routeWith({ ...LINK, expiresAt: "2020-01-01T00:00:00Z" })],
  ["No access from here", "403 network_refused", () => routeWith({ ...LINK, network: ["127.0.0.9/32"] }, {})],
  ["This preview cannot be opened yet", "401 unauthenticated", () => routeWith({ sharing: "authenticated" })],
  [
    "Sign-in is unavailable",
    "502 auth_unavailable",
    () => routeWith({ ...LINK, forwardAuthURL: `${DEAD_SERVICE}/check` }),
  ],
  ["This preview is paused", "503 sandbox_disabled", pausedPreview],
];

describe.each(REFUSALS)("%s", (title, code, addressOf) => {
  test(`is in plain words, holds no credential, and has ${code} folded away`, async () => {
    const [address, page] = await Promise.all([addressOf(), stage.newPage()]);
    const answer = await page.goto(address);
    await heading(page, title);
    expect(await page.locator("main").innerText()).not.toMatch(JARGON);
    expect(await answer.text()).not.toContain(new URL(address).searchParams.get("token") ?? "token=");
    await expectUsable(page, `refusal-${title.toLowerCase().replaceAll(" ", "-")}`);
    expect(await page.getByText(code).isVisible()).toBe(false);
    await page.locator("summary").press("Enter");
    expect(await page.getByText(code).isVisible()).toBe(true);
  });
});

test("a preview that has been stopped says that it may have ended, just as a label that never was", async () => {
  const { port } = await startSite();
  const { url } = await stage.box.expose({ port });
  await stage.gateway.api("DELETE", `/v1/sandboxes/${stage.box.id}/previews/${port}`);
  const stopped = await send(url, { headers: PAGE });
  expect(stopped.text).toContain("has ended");
  expect(stopped.text).toBe((await send(stage.gateway.origin("never-was"), { headers: PAGE })).text);
});

test("while workerd restarts, a browser gets a page from the TLS front", async () => {
  const page = await stage.newPage();
  const workerd = workerdOf(stage.gateway.process);
  process.kill(workerd, "SIGSTOP");
  const asked = page.waitForRequest(() => true);
  const answered = page.goto(stage.gateway.origin("never-was"));
  await asked;
  process.kill(workerd, "SIGKILL");
  expect((await answered).status()).toBe(503);
  await heading(page, "This preview did not answer");
  await expectUsable(page, "front");
});
