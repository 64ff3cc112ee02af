// The team tutorial's own commands, with its ports moved to free ones and its domain to one that leads to loopback.
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { expect, onTestFinished, test } from "vitest";
import { startIdentityProvider } from "../../scripts/lib/identity-provider.mjs";
import { CLI, freePort, start } from "../../scripts/lib/processes.mjs";
import { findChromium } from "../../scripts/lib/programs.mjs";
import { realPart } from "../../scripts/lib/real-parts.mjs";
import { startApp } from "../support/app.js";
import { freeDnsPort, startResolver } from "../support/dns.js";
import { scratch } from "../support/gateway.js";
import { startPebble } from "./pebble.js";

const TUTORIAL = readFileSync("docs/tutorials/run-a-gateway-for-a-team.md", "utf8");
const [SERVE, CHECK, LOG_IN, SHARE] = TUTORIAL.match(/(?<=```sh\n)[\s\S]*?(?=```)/g);

/** Someone's account on a machine where `porthole` is installed. */
function makeAccount(env, replacements) {
  const home = scratch();
  writeFileSync(join(home, "porthole"), `#!/bin/sh\nexec '${process.execPath}' '${CLI}' "$@"\n`, { mode: 0o755 });
  const own = { ...env, HOME: home, XDG_CONFIG_HOME: join(home, ".config"), PATH: `${home}:${process.env.PATH}` };
  return (commands) => {
    const script = Object.entries(replacements).reduce((text, [from, to]) => text.replaceAll(from, to), commands);
    const shell = start("/bin/bash", ["-ec", script.trim()], { env: own, detached: true });
    // The shell leads a process group, which holds the command that it waits for.
    onTestFinished(() => shell.child.exitCode === null && void process.kill(-shell.child.pid, "SIGKILL"));
    return shell;
  };
}

/** A Chromium that makes every check, and trusts this root as it would a public one. */
async function launchTrusting(root) {
  const home = scratch();
  const store = join(home, ".pki/nssdb");
  mkdirSync(store, { recursive: true });
  const certutil = (args, input) => execFileSync(realPart("certutil"), ["-d", `sql:${store}`, ...args], { input });
  certutil(["-N", "--empty-password"]);
  certutil(["-A", "-a", "-n", "root", "-t", "C,,"], root);
  const browser = await chromium.launch({
    executablePath: await findChromium(),
    env: { ...process.env, HOME: home },
    args: ["--host-resolver-rules=MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
  });
  onTestFinished(() => browser.close());
  return browser;
}

test("the team tutorial leads from an empty folder to a page that a browser opens with every check on", async () => {
  const [port, redirectPort, dnsPort] = [await freePort(), await freePort(), await freeDnsPort()];
  const resolver = await startResolver();
  resolver.delegatedTo = dnsPort;
  const pebble = await startPebble(resolver.address);
  const provider = await startIdentityProvider(`https://auth.preview.localhost:${port}`);
  onTestFinished(() => provider.stop());
  const app = await startApp();
  onTestFinished(() => app.stop());
  const replacements = {
    "https://api.preview.example.com": `https://api.preview.localhost:${port}`,
    "preview.example.com": "preview.localhost",
    "<the issuer URL>": provider.env.PORTHOLE_OIDC_ISSUER,
    "<the client ID>": provider.env.PORTHOLE_OIDC_CLIENT_ID,
    "<the secret>": provider.env.PORTHOLE_OIDC_CLIENT_SECRET,
    " :443": ` 127.0.0.1:${port} --dns-addr 127.0.0.1:${dnsPort}`,
    " :80": ` 127.0.0.1:${redirectPort}`,
    5173: app.port,
  };
  const operator = makeAccount({ ...pebble.env, PORTHOLE_ACME_RESOLVER: resolver.address }, replacements);
  const developer = makeAccount({ NODE_EXTRA_CA_CERTS: pebble.env.NODE_EXTRA_CA_CERTS }, replacements);

  await operator(SERVE).waitFor(/Listening on https/);
  const doctor = operator(CHECK);
  expect(await doctor.exited).toBe(0);
  expect(doctor.stdout).not.toMatch(/^(warn|fail|skip)/m);
  const browser = await launchTrusting(pebble.root);
  const login = developer(LOG_IN);
  const [, address, code] = await login.waitFor(/(https:\S+)\n.* ([A-Z]{4}-[A-Z]{4})\n/);
  const approval = await browser.newPage();
  await approval.goto(address);
  await approval.getByRole("button", { name: "member@acme.example" }).click();
  await approval.getByLabel("Code").fill(code);
  await approval.getByRole("button", { name: "Continue" }).click();
  await approval.getByRole("button", { name: "Approve" }).click();
  expect(await login.exited).toBe(0);
  await developer(SHARE).waitFor(/Sharing localhost/);

  const page = await browser.newPage();
  await page.goto(`http://hello.preview.localhost:${redirectPort}/echo`);
  await page.getByRole("button", { name: "member@acme.example" }).click();
  await page.waitForURL(`https://hello.preview.localhost:${port}/echo`);
  const response = await page.reload();
  expect(response.status()).toBe(200);
  expect((await response.securityDetails()).issuer).toMatch(/^Pebble Intermediate CA/);
});
