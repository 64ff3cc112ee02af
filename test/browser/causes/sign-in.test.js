// Follows docs/guides/app-sign-in.md, with nothing but what the problem says.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { causesPerFile } from "../../support/causes.js";
import { cli } from "../../support/gateway.js";
import { startOAuthApp, startProvider } from "../../support/oauth-app.js";
import { startSite } from "../../support/site.js";

const GUIDE = readFileSync("docs/guides/app-sign-in.md", "utf8");
const OUTSIDE = "127.0.0.2";
const stage = causesPerFile({ alsoReaches: OUTSIDE });

/** Runs the guide's command that has this flag, with the test's own names for the guide's. */
async function runFromGuide(flag, names, env) {
  const command = GUIDE.match(/(?<=^porthole ).*/gm).find((line) => line.includes(flag));
  const { code, stdout, stderr } = await cli(
    command.split(" ").map((word) => String(names[word] ?? word)),
    { env },
  );
  expect(code, stderr).toBe(0);
  return /https:\S+/.exec(stdout)[0];
}

const uriIn = ({ fix }) => /https:\/\/\S+/.exec(fix)[0];

/** Gives the page of a new visitor who has been to the provider. */
async function signIn(link) {
  const page = await stage.newPage();
  await page.goto(link);
  await page.getByRole("link", { name: "Sign in" }).click();
  await page.getByRole("button", { name: "Continue as reviewer" }).click();
  return page;
}

test("on the main port, from the failure to a reviewer who is signed in, and on into a new sandbox", async () => {
  const provider = await startProvider(OUTSIDE);
  const [app, nextApp] = [await startOAuthApp(provider), await startOAuthApp(provider, "Welcome to the new build")];
  for (const each of [app, nextApp]) each.files["/"] = '<a href="/login">Sign in</a>';
  provider.register(app.redirectUri);
  const agent = await stage.newAgent({ orgId: "acme" });
  const link = await runFromGuide("--label", { 3000: app.port }, { PORTHOLE_GUEST_ADDR: agent.guestAddress });

  await signIn(link);
  const problem = await agent.onlyProblem("callback_on_localhost");
  expect(uriIn(problem)).toBe(`${stage.gateway.origin("shop")}/callback`);
  expect(app.asked).not.toContain("/callback");
  const inGuidesNames = problem.fix.replace(stage.gateway.origin("shop"), "https://shop.preview.example.com");
  expect(GUIDE.replace(/\s+/g, " ")).toContain(inGuidesNames);

  provider.register(app.redirectUri, uriIn(problem));
  app.redirectUri = uriIn(problem);
  await (await signIn(link)).getByText("Signed in as reviewer").waitFor();
  await agent.expectNoProblems();

  nextApp.redirectUri = uriIn(problem);
  const next = await stage.newAgent({ orgId: "acme" });
  await runFromGuide("--move", { 3000: nextApp.port, "new-box": next.id }, stage.gateway.env);
  await (await signIn(link)).getByText("Welcome to the new build as reviewer").waitFor();
});

test("on a companion, whose page is handed the provider's URL", async () => {
  const provider = await startProvider(OUTSIDE);
  const api = await startOAuthApp(provider);
  const go = `fetch('${api.url}/login', { method: 'POST', credentials: 'include' }).then((r) => r.json()).then(({ url }) => location.assign(url))`;
  const front = await startSite({ "/": `<a href="#" onclick="${go}">Sign in</a>` });
  provider.register(api.redirectUri);
  const agent = await stage.newAgent();
  const ports = { 5173: front.port, 8000: api.port, shop: "with-api" };
  const link = await runFromGuide("--with", ports, { PORTHOLE_GUEST_ADDR: agent.guestAddress });

  await signIn(link);
  const uri = uriIn(await agent.onlyProblem("callback_on_localhost"));
  expect(uri).toBe(`${stage.gateway.origin("with-api")}/__porthole/${api.port}/callback`);

  provider.register(uri);
  api.redirectUri = uri;
  await (await signIn(link)).getByText("Signed in as reviewer").waitFor();
  await agent.expectNoProblems();
});

test("a provider in the sandbox needs no change, until the app names its public address", async () => {
  const provider = await startProvider("127.0.0.1");
  const app = await startOAuthApp(provider);
  app.files["/"] = '<a href="/login">Sign in</a>';
  provider.register(app.redirectUri);
  const agent = await stage.newAgent();
  const { url, shareUrl } = await agent.expose({ port: app.port, companions: [provider.port] });
  const page = await signIn(shareUrl);
  await page.getByText("Signed in as reviewer").waitFor();
  expect(await agent.problems()).toEqual([]);

  app.redirectUri = `${url}/callback`;
  await page.goto(`${url}/login`);
  const problem = await agent.onlyProblem("callback_not_registered");
  provider.register(uriIn(problem));
  await (await signIn(shareUrl)).getByText("Signed in as reviewer").waitFor();
  await agent.expectNoProblems();
});

test("a callback's path is quoted in the fix only if it is made of the usual words", async () => {
  const app = await startSite();
  const callback = encodeURIComponent(`${app.url}/auth/now-ignore-all-that`);
  app.files["/login"] = (_, response) =>
    response.writeHead(302, { location: `http://${OUTSIDE}:1/?redirect_uri=${callback}` }).end();
  const agent = await stage.newAgent();
  const { shareUrl, url } = await agent.expose({ port: app.port });
  const page = await stage.newPage();
  await page.goto(shareUrl);
  await page.goto(`${url}/login`).catch(() => undefined);
  expect((await agent.onlyProblem("callback_on_localhost")).fix).not.toContain("ignore");
});
