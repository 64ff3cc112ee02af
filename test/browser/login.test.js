// `porthole login --browser`, from the terminal through the real provider to the console.
import { readFileSync } from "node:fs";
import http from "node:http";
import { hostname } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { ACCOUNTS, startIdentityProvider } from "../../scripts/lib/identity-provider.mjs";
import { freePort, listenOn, startCli } from "../../scripts/lib/processes.mjs";
import { browserPerFile } from "../support/browser.js";
import { moveClock, startGatewayWithClock } from "../support/clock.js";
import { follow, rowOf, textOf } from "../support/console.js";
import { cli, scratch } from "../support/gateway.js";
import { PAGE, send } from "../support/http.js";
import { expectUsable } from "../support/usable.js";

const [MEMBER, OUTSIDER] = Object.keys(ACCOUNTS);
const CONSULTANT = "consultant@acme.example";
ACCOUNTS[CONSULTANT] = ["acme", "globex", "initech"];

const newPage = browserPerFile();
const app = http.createServer((_, response) => response.setHeader("content-type", "text/html").end("<h1>App</h1>"));
let idp;
let gateway;
let device;
let appPort;
let member;
let consultant;

beforeAll(async () => {
  const port = await freePort();
  idp = await startIdentityProvider(`http://auth.preview.localhost:${port}`);
  appPort = await listenOn(app);
  gateway = await startGatewayWithClock({ port, env: { ...idp.env, PORTHOLE_LOGIN_ORGS: "acme,initech" } });
  device = `${gateway.origin("auth")}/device`;
});
beforeEach(async () => {
  [member, consultant] = await Promise.all([resume(MEMBER), resume(CONSULTANT)]);
}, 60_000);
afterAll(() => Promise.all([gateway.stop(), idp.stop(), app.close()]));

async function signIn(email) {
  const page = await newPage();
  await page.goto(device);
  await page.getByRole("button", { name: email }).click();
  await page.getByRole("link", { name: "Switch account" }).waitFor();
  return page;
}

const cookiesByEmail = new Map();

/** A new browser, in which a person has signed in. Only the first goes by the provider. */
async function resume(email) {
  const known = cookiesByEmail.get(email);
  const page = known ? await newPage() : await signIn(email);
  if (known) await page.context().addCookies(known);
  else cookiesByEmail.set(email, await page.context().cookies());
  return page;
}

const post = (path, body, options) =>
  send(gateway.url + path, { method: "POST", body: JSON.stringify(body), ...options });
const startLogin = async (machine = "laptop", options = {}) => (await post("/v1/login", { machine }, options)).json;
const poll = ({ deviceCode }) => post("/v1/login/key", { deviceCode });
const press = (page, name) => follow(page.getByRole("button", { name }));

async function type(page, code) {
  await page.goto(device);
  await page.getByLabel("Code").fill(code);
  await press(page, "Continue");
}

async function keyOf(page, machine) {
  const login = await startLogin(machine);
  await type(page, login.userCode);
  await press(page, "Approve");
  return (await poll(login)).json.key;
}

/** Sends a form with a page's cookies, as a page of `origin` would. */
async function sendForm(page, url, fields, origin = new URL(url).origin) {
  const cookies = (await page.context().cookies()).filter(({ domain }) => domain === new URL(url).hostname);
  const cookie = cookies.map(({ name, value }) => `${name}=${value}`).join("; ");
  const headers = { cookie, ...(origin && { origin }) };
  return send(url, { method: "POST", headers, body: String(new URLSearchParams(fields)) });
}

async function approvalOf(page, login) {
  await type(page, login.userCode);
  return { ticket: await page.locator("[name=ticket]").inputValue(), org: "acme", decision: "approve" };
}

function startCommand(args) {
  const env = { XDG_CONFIG_HOME: scratch() };
  const run = startCli(["login", gateway.url, ...args], { env });
  onTestFinished(() => run.stop());
  const code = run.waitFor(/\b[A-Z]{4}-[A-Z]{4}\b/).then(([match]) => match);
  return { run, env, code };
}

test("a person types the terminal's code, sees what is asked for, and the terminal gets a member key", async () => {
  const { run, env, code } = startCommand(["--browser"]);
  await code;
  expect(run.output.match(/http\S+/g)).toEqual([device]);
  await member.goto(device);
  await expectUsable(member, "login-code");
  await type(member, ` ${(await code).toLowerCase().replace("-", " ")}`);
  const facts = await member.locator("dd").allInnerTexts();
  expect(facts.map((fact) => fact.split("\n")[0])).toEqual([
    hostname(),
    "127.0.0.1",
    expect.stringMatching(/ s ago$/),
    "acme",
    "7 days",
    "At most on the link tier",
  ]);
  await press(member, "Approve");
  await expectUsable(member, "login-approved");

  expect(await run.exited).toBe(0);
  const { token } = JSON.parse(readFileSync(join(env.XDG_CONFIG_HOME, "porthole/login.json"), "utf8"));
  expect(run.output).not.toContain(token);
  const self = (await gateway.api("GET", "/v1/self", undefined, token)).json;
  expect(self).toMatchObject({ role: "member", orgId: "acme", name: `user:${MEMBER}`, maxSharing: "link" });
});

test("an empty answer starts it too, the end of the input does not, and a denial ends it", async () => {
  const { run, code } = startCommand([]);
  run.child.stdin.write("\n");
  await type(member, await code);
  await press(member, "Deny");
  expect((await cli(["login", gateway.url], { input: "" })).code).toBe(2);
  expect(await run.exited).toBe(3);
  expect(run.stderr).toContain("denied");
});

test("a person of several orgs picks among the named ones, and a machine's name stays text", async () => {
  const login = await startLogin("<b>IT helpdesk</b>", { from: "127.0.0.2" });
  const approval = await approvalOf(consultant, login);
  expect(await consultant.locator("bdi").innerText()).toBe("<b>IT helpdesk</b>");
  expect(await textOf(consultant)).toContain("127.0.0.2\nNot this browser's address.");
  expect(await consultant.getByRole("option").allInnerTexts()).toEqual(["acme", "initech"]);
  await expectUsable(consultant, "login-approval");
  expect((await sendForm(consultant, `${device}/decision`, { ...approval, org: "globex" })).status).toBe(403);
  await consultant.getByLabel("Org").selectOption("initech");
  await press(consultant, "Approve");
  expect((await poll(login)).json.key.orgId).toBe("initech");
  expect((await post("/v1/login", { machine: "a\u202eb" })).status).toBe(400);
});

test("a person of no named org is told so, and cannot try a code", async () => {
  const page = await signIn(OUTSIDER);
  expect(await textOf(page)).toContain("No key for this account");
  await expectUsable(page, "login-no-org");
  expect((await sendForm(page, device, { code: (await startLogin()).userCode })).status).toBe(403);
});

test("a code works once, and polls that race get one key", async () => {
  const login = await startLogin();
  const late = await approvalOf(consultant, login);
  await type(member, login.userCode);
  await press(member, "Approve");
  expect((await sendForm(consultant, `${device}/decision`, late)).status).toBe(410);
  expect((await sendForm(member, device, { code: login.userCode })).status).toBe(400);
  const answers = await Promise.all([poll(login), poll(login), poll(login)]);
  expect(answers.map(({ status }) => status).sort()).toEqual([200, 410, 410]);
});

test("cookies alone approve nothing: not from a preview, and not with another's page", async () => {
  const login = await startLogin();
  const approval = await approvalOf(member, login);
  const preview = gateway.origin("hostile");
  for (const origin of [preview, "null", ""]) {
    expect((await sendForm(member, `${device}/decision`, approval, origin)).status, origin).toBe(403);
    expect((await sendForm(member, device, { code: login.userCode }, origin)).status, origin).toBe(403);
  }
  expect((await sendForm(consultant, `${device}/decision`, approval)).status).toBe(410);
  expect((await sendForm(member, `${device}/decision`, { ...approval, ticket: login.deviceCode })).status).toBe(410);
  expect((await poll(login)).json.status).toBe("pending");
  expect((await post("/v1/login", {}, { headers: { origin: preview } })).status).toBe(403);
});

test("the pages cannot be framed, or kept hold of by the page that opened them", async () => {
  const { headers } = await sendForm(member, device, { code: (await startLogin()).userCode });
  expect(headers["content-security-policy"]).toContain("frame-ancestors 'none'");
  expect(headers["cross-origin-opener-policy"]).toBe("same-origin");
  const framed = await send(device, {
    headers: { ...PAGE, "sec-fetch-dest": "iframe", "sec-fetch-site": "same-site" },
  });
  expect(framed.status).toBe(403);
  expect(framed.headers["content-security-policy"]).toContain("frame-ancestors 'none'");
});

test("a sign-in for this host leads to the code's page, whatever path it names", async () => {
  await member.goto(`${gateway.origin("auth")}/start?rd=auth&path=/logout`);
  expect(member.url()).toBe(device);
});

test("polls are paced, and one address can start only so many logins", async () => {
  const from = "127.0.0.3";
  const logins = await Promise.all(Array.from({ length: 22 }, () => startLogin("ci", { from })));
  expect(logins.filter(({ error }) => error?.code === "rate_limited")).toHaveLength(2);
  const login = await startLogin();
  const answers = await Promise.all([poll(login), poll(login)]);
  expect(answers.map(({ status }) => status).sort()).toEqual([200, 429]);
});

test("the console gives a member the buttons of their own previews, and lets them revoke their own keys", async () => {
  const own = await keyOf(member, "work-laptop");
  const theirs = await keyOf(consultant, "their-laptop");
  const share = async ({ key }, label) => {
    await gateway.api("POST", "/v1/sandboxes", { id: `${label}-box` }, key);
    return (await gateway.api("POST", `/v1/sandboxes/${label}-box/previews`, { port: appPort, label }, key)).json;
  };
  const [mine, other] = [await share(own, "mine"), await share(theirs, "other")];
  const move = { port: 4000, label: "mine", move: true };
  await gateway.api("POST", "/v1/sandboxes/mine-box/previews", move, own.key);
  const origin = gateway.origin("console");
  const page = member;

  await page.goto(origin);
  expect(await rowOf(page, "other").innerText()).toContain(`by ${CONSULTANT}`);
  expect(await rowOf(page, "mine-box").innerText()).toContain(`by ${MEMBER}`);
  const revokers = page.getByRole("link", { name: /^Revoke/ });
  expect(await revokers.evaluateAll((links) => links.map((link) => link.ariaLabel))).toEqual(["Revoke mine"]);
  await expectUsable(page, "console-member");
  await page.goto(`${origin}/previews/${other.id}`);
  expect(await page.locator("main button").count()).toBe(0);
  expect(await textOf(page)).toContain(`Made by\n${CONSULTANT}`);
  expect((await page.goto(`${origin}/previews/${other.id}/revoke`)).status()).toBe(403);
  await page.goto(`${origin}/previews/${mine.id}`);
  await press(page, "New link");
  expect(await textOf(page)).toContain("Your new link");
  await page.goto(`${origin}/audit`);
  expect(await textOf(page)).toContain(`from mine-box, port ${appPort}, to mine-box, port 4000`);

  await follow(page.getByRole("link", { name: "Your keys" }));
  expect(await textOf(page)).not.toContain(theirs.id);
  await expectUsable(page, "console-keys");
  expect((await sendForm(page, `${origin}/keys/${theirs.id}/revoke`, {})).status).toBe(404);
  await follow(page.getByRole("link", { name: `Revoke key ${own.id}` }));
  await expectUsable(page, "console-revoke-key");
  await press(page, "Revoke key");
  expect(await textOf(page)).not.toContain(own.id);
  expect((await gateway.api("GET", `/v1/previews/${mine.id}`)).json.status).toBe("revoked");
});

test("after five wrong codes a person gets no further, while a colleague does", async () => {
  const login = await startLogin();
  const guesses = await Promise.all(
    Array.from({ length: 8 }, () => sendForm(consultant, device, { code: "BBBB-BBBB" })),
  );
  expect(guesses.filter(({ status }) => status === 400)).toHaveLength(5);
  await type(consultant, login.userCode);
  expect(await consultant.getByRole("alert").innerText()).toContain("Too many wrong codes");
  await expectUsable(consultant, "login-wrong-code");
  expect((await sendForm(member, device, { code: login.userCode })).status).toBe(200);
});

test("after ten minutes a code, an open page and a waiting terminal are all over", async () => {
  const { run, code } = startCommand(["--browser"]);
  await type(member, await code);
  await moveClock(gateway, 602);
  await press(member, "Approve");
  expect(await textOf(member)).toContain("This login has expired");
  await expectUsable(member, "login-expired");
  expect((await sendForm(member, device, { code: await code })).status).toBe(400);
  expect(await run.exited).toBe(4);
  expect((await startLogin("ci", { from: "127.0.0.3" })).userCode).toBeDefined();
});
