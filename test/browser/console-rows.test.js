// What the console says of each preview and route.
import { expect, onTestFinished, test } from "vitest";
import { ACCOUNTS } from "../../scripts/lib/identity-provider.mjs";
import { consolePerFile, cookieOf, follow, rowOf, textOf } from "../support/console.js";
import { send } from "../support/http.js";
import { connectSandbox } from "../support/tunnel.js";
import { expectUsable } from "../support/usable.js";

const site = consolePerFile();
const api = (...call) => site.gateway.api(...call);
const cell = (page, label, heading) => rowOf(page, label).locator(`[data-label="${heading}"]`).innerText();

test("a row says what a preview is, whose it is and who can open it, and its page has the lists in full", async () => {
  const allowedEmails = ["qa@acme.example", "design@acme.example", "*@partner.example"];
  const review = await site.expose("acme-box", {
    label: "review",
    sharing: "authenticated",
    allowedEmails,
    description: "For the partner",
  });
  await site.expose("acme-box", { label: "office", sharing: "public", network: ["192.0.2.0/24"] });
  await site.expose("acme-box", {
    label: "hooks",
    sharing: "org",
    openPaths: ["/webhook"],
    allowedEmailDomains: ["acme.example"],
  });
  await site.expose("acme-box", {
    label: "vetted",
    sharing: "public",
    forwardAuthURL: `http://127.0.0.1:${site.appPort}/auth`,
  });
  await site.expose("acme-box", { label: "open", sharing: "public" });
  const page = await site.signIn("member@acme.example");

  expect(await cell(page, "review", "Preview")).toContain(review.url);
  expect(await cell(page, "review", "Preview")).toContain("For the partner");
  expect(await cell(page, "review", "Org")).toBe(`acme\nacme-box, port ${review.port}`);
  const who = (label) => cell(page, label, "Who can open it");
  expect(await who("review")).toContain("Only qa@acme.example, design@acme.example and 1 more");
  expect(await who("office")).toBe("Some people public\nOnly from 192.0.2.0/24");
  expect(await who("hooks")).toContain("Some members of acme");
  expect(await who("hooks")).toContain("Only emails at acme.example");
  expect(await who("hooks")).toContain("No credential needed for /webhook");
  expect(await who("vetted")).toContain("Only if its auth service agrees");
  expect(await who("open")).toBe("Anyone public");
  expect(await page.getByLabel("Reason").count()).toBe(0);
  await expectUsable(page, "console-audiences");

  await follow(page.getByRole("link", { name: "Details of review" }));
  expect(await textOf(page)).toContain(allowedEmails.join(", "));
  await expectUsable(page, "console-preview");
});

test("a row says what a visitor would meet, and the earliest end", async () => {
  const brief = await connectSandbox(site.gateway, { id: "brief", orgId: "acme", ttlSeconds: 600 });
  onTestFinished(() => brief.connector.stop());
  await api("POST", "/v1/sandboxes", { id: "asleep", orgId: "acme" });
  await api("POST", "/v1/sandboxes", { id: "paused", orgId: "acme" });
  const long = await site.expose("brief", {
    label: "state-long",
    port: site.appPort,
    sharing: "link",
    linkTtlSeconds: 86_400,
  });
  await site.expose("acme-box", { label: "state-link", sharing: "link", linkTtlSeconds: 1800, ttlSeconds: 7200 });
  await site.expose("acme-box", { label: "state-pin", sharing: "pin", linkTtlSeconds: 1800, ttlSeconds: 7200 });
  await site.expose("acme-box", { label: "state-closed", sharing: "pin", allowedEmails: ["qa@acme.example"] });
  const linkless = await site.expose("acme-box", { label: "state-linkless", sharing: "link" });
  const [link] = (await api("GET", `/v1/previews/${linkless.id}/links`)).json.items;
  await api("DELETE", `/v1/links/${link.id}`);
  await site.expose("asleep", { label: "state-asleep" });
  await site.expose("paused", { label: "state-paused" });
  await api("PATCH", "/v1/sandboxes/paused", { enabled: false });
  const page = await site.openWithKey("/?search=state-");

  expect(await cell(page, "state-long", "Now")).toBe("Online");
  expect(await cell(page, "state-pin", "Now")).toBe("No app\nNothing listens on its port");
  expect(await cell(page, "state-paused", "Now")).toBe("Paused\nIts sandbox is disabled");
  expect(await cell(page, "state-asleep", "Now")).toBe("Offline\nIts connector is not connected");
  expect(await cell(page, "state-linkless", "Now")).toMatch(/^No link/);
  expect(await cell(page, "state-closed", "Now")).toMatch(/^Closed\nNobody can open/);
  expect(await cell(page, "state-long", "Ends")).toMatch(/^in (9|10) min\nwhen its sandbox ends$/);
  expect(await cell(page, "state-link", "Ends")).toMatch(/^in (29|30) min\nwhen its last link expires$/);
  expect(await cell(page, "state-pin", "Ends")).toContain("when the preview expires");
  await expectUsable(page, "console-states");

  await page.goto(`${site.origin}/previews/${long.id}`);
  await page.getByLabel("How long").selectOption("For 24 hours");
  await follow(page.getByRole("button", { name: "New link" }));
  expect(await page.getByRole("status").innerText()).toMatch(/It ends in (9|10) min, with its sandbox/);
});

test("a synced route is told of in the same words, to its own org only", async () => {
  await api("POST", "/v1/sandboxes", { id: "node", orgId: "acme" });
  const route = { sandboxID: "sb", port: 80, orgID: "acme", upstream: `http://127.0.0.1:${site.appPort}` };
  const forwardAuthURL = `http://127.0.0.1:${site.appPort}/inner`;
  await site.gateway.sync([
    { ...route, label: "synced-office", sharing: "public", network: ["192.0.2.0/24"], forwardAuthURL },
    { ...route, label: "synced-paused", sharing: "org", via: "tunnel:node" },
    { label: "synced-typo" },
  ]);
  await api("PATCH", "/v1/sandboxes/node", { enabled: false });
  const admin = await site.openWithKey("/?search=synced-");
  expect(await cell(admin, "synced-office", "Who can open it")).toContain("Only from 192.0.2.0/24");
  expect(await cell(admin, "synced-paused", "Now")).toMatch(/^Paused/);
  expect(await cell(admin, "synced-typo", "Source")).not.toBe("");
  await expectUsable(admin, "console-routes");

  const member = await site.signIn("member@acme.example", "/routes/synced-office");
  expect(await textOf(member)).toContain("Only if its auth service agrees");
  expect(await textOf(member)).not.toContain(forwardAuthURL);
  await expectUsable(member, "console-route");

  const { key } = await site.newKey({ role: "manager", orgId: "globex" });
  const headers = { authorization: `Bearer ${key}` };
  expect((await send(`${site.origin}/routes/synced-office`, { headers })).status).toBe(404);
  expect((await send(site.origin, { headers })).text).not.toContain("synced route");
});

test("sixty previews come with their total, a page at a time, and fit a phone", async () => {
  await api("POST", "/v1/sandboxes", { id: "many", orgId: "initech", maxPorts: 60 });
  for (let index = 0; index < 60; index++) await site.expose("many", { label: `pr-${index}` });
  const { key } = await site.newKey({ role: "manager", orgId: "initech" });
  const page = await site.openWithKey("/", key, { viewport: { width: 390, height: 800 } });
  expect(await textOf(page)).toContain("60 active previews · 1 sandbox");
  expect(await page.evaluate("document.documentElement.scrollHeight")).toBeLessThan(5000);
  await expectUsable(page, "console-sixty");

  await page.setViewportSize({ width: 760, height: 800 });
  const { x, width } = await page.getByRole("link", { name: "Revoke pr-59" }).boundingBox();
  expect(x + width).toBeLessThanOrEqual(760);
  await follow(page.getByRole("link", { name: "More previews" }));
  await follow(page.getByRole("link", { name: "More previews" }));
  expect(await rowOf(page, "pr-0").count()).toBe(1);
  await follow(page.getByRole("link", { name: "First previews" }));
  expect(await rowOf(page, "pr-59").count()).toBe(1);
});

test("the longest label and description stay text, and within the page", async () => {
  const label = `w${"w".repeat(62)}`;
  const description = `<b>${"Ü".repeat(150)}</b>`;
  const { id } = await site.expose("acme-box", { label, description, sharing: "link", metadata: { "<i>": "<i>" } });
  const page = await site.openWithKey("/?search=www");
  await expectUsable(page, "console-long");
  await page.goto(`${site.origin}/previews/${id}`);
  expect(await textOf(page)).toContain(description);
  expect(await page.locator("main b, main i").count()).toBe(0);
  await expectUsable(page, "console-long-preview");
});

test("an empty list says why", async () => {
  ACCOUNTS["newcomer@acme.example"] = [];
  const page = await site.signIn("newcomer@acme.example");
  expect(await textOf(page)).toContain("Your account is in no org");
  await expectUsable(page, "console-no-org");

  const outsider = await site.signIn("outsider@globex.example");
  expect(await textOf(outsider)).toContain("No active previews in globex.");
  await outsider.goto(`${site.origin}/?search=nothing`);
  expect(await textOf(outsider)).toContain("No active previews match “nothing”.");
});

test("another org's preview and link are not found, on a page with a way back", async () => {
  const preview = await site.expose("acme-box", { sharing: "link" });
  const [link] = (await api("GET", `/v1/previews/${preview.id}/links`)).json.items;
  const page = await site.signIn("outsider@globex.example");
  const headers = { cookie: await cookieOf(page) };
  expect((await send(`${site.origin}/links/${link.id}`, { headers })).status).toBe(404);
  expect((await send(`${site.origin}/?revoked=${preview.id}`, { headers })).text).not.toContain(preview.label);

  expect((await page.goto(`${site.origin}/previews/${preview.id}`)).status()).toBe(404);
  expect(await textOf(page)).toContain("It may belong to another org");
  await expectUsable(page, "console-not-found");
  await follow(page.getByRole("link", { name: "Back to the console" }));
  expect(await page.title()).toMatch(/^Overview/);
});

test("a pasted link finds its preview, and its token does not travel on", async () => {
  const { shareUrl, port } = await site.expose("acme-box", {
    label: "pasted",
    sharing: "link",
    description: "Übersicht der Konten",
  });
  const page = await site.openWithKey();
  for (const search of [String(port), "konten übersicht", shareUrl]) {
    await page.getByRole("searchbox").fill(search);
    await follow(page.getByRole("button", { name: "Search" }));
    expect(await rowOf(page, "pasted").count(), search).toBe(1);
  }
  expect(page.url()).not.toContain("tk_");
  expect(await page.content()).not.toContain("tk_");
});

test("a frozen connector is offline for whoever looks", async () => {
  const box = await connectSandbox(site.gateway, { id: "frozen-box", orgId: "acme" });
  await site.expose(box.id, { label: "frozen" });
  const page = await site.openWithKey("/audit");
  box.connector.child.kill("SIGSTOP");
  onTestFinished(() => box.connector.stop("SIGKILL"));
  const look = async () => {
    await page.goto(`${site.origin}/?search=frozen`);
    return cell(page, "frozen", "Now");
  };
  await expect.poll(look, { timeout: 30_000 }).toMatch(/^Offline/);
  expect(await cell(page, "frozen-box", "Now")).toBe("Offline");
});

test("a connected sandbox's row names its connector's version", async () => {
  const { version } = (await api("GET", "/v1/status")).json;
  const page = await site.openWithKey("/?search=acme-box");
  const state = page.locator('[data-label="Now"]', { hasText: "of 2 connections" });
  expect(await state.innerText()).toContain(`connector ${version}`);
});
