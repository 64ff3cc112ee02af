// A gateway with an identity provider, and ways into its console.
import http from "node:http";
import { afterAll, beforeAll } from "vitest";
import { startIdentityProvider } from "../../scripts/lib/identity-provider.mjs";
import { freePort, listenOn } from "../../scripts/lib/processes.mjs";
import { browserPerFile } from "./browser.js";
import { ADMIN, startGateway } from "./gateway.js";
import { connectSandbox } from "./tunnel.js";

/** For the calling file. `box` is a connected sandbox of the org acme, whose people are managers. */
export function consolePerFile() {
  const newPage = browserPerFile();
  const app = http.createServer((_, response) => {
    response.setHeader("content-type", "text/html");
    response.end("<!doctype html><h1>The app</h1>");
  });
  let idp;
  let nextPort = 2000;
  const site = {
    newPage,
    /** A preview on a port of its own, where nothing listens. */
    async expose(sandboxId, input) {
      const answer = await site.gateway.api("POST", `/v1/sandboxes/${sandboxId}/previews`, {
        port: nextPort++,
        ...input,
      });
      if (answer.status >= 300) throw new Error(answer.text);
      return answer.json;
    },
    /** A preview of the app, in place of the one before. */
    exposeApp: (input) => site.expose(site.box.id, { port: site.appPort, replace: true, ...input }),
    async signIn(email, path = "/", options = {}) {
      const page = await newPage(options);
      await page.goto(site.origin + path);
      await page.getByRole("button", { name: email }).click();
      await page.getByRole("button", { name: "Sign out" }).waitFor();
      return page;
    },
    async openWithKey(path = "/", key = ADMIN, options = {}) {
      const page = await newPage(options);
      await page.goto(`${site.origin}/login`);
      await page.getByLabel("API key").fill(key);
      await page.keyboard.press("Enter");
      await page.getByRole("button", { name: "Sign out" }).waitFor();
      if (path !== "/") await page.goto(site.origin + path);
      return page;
    },
    newKey: async (input) => (await site.gateway.api("POST", "/v1/keys", input)).json,
  };
  beforeAll(async () => {
    const port = await freePort();
    idp = await startIdentityProvider(`http://auth.preview.localhost:${port}`);
    site.appPort = await listenOn(app);
    const env = {
      ...idp.env,
      PORTHOLE_CONSOLE_MANAGERS: "*@acme.example",
      PORTHOLE_FORWARD_AUTH_ALLOW: `http://127.0.0.1:${site.appPort}`,
    };
    site.gateway = await startGateway({ port, env });
    site.origin = site.gateway.origin("console");
    site.box = await connectSandbox(site.gateway, { id: "acme-box", orgId: "acme", maxPorts: 100 });
  });
  afterAll(() => Promise.all([site.gateway.stop(), idp.stop(), site.box.connector.stop(), app.close()]));
  return site;
}

export const rowOf = (page, label) => page.getByRole("row").filter({ has: page.getByText(label, { exact: true }) });

export const textOf = (page) => page.locator("main").innerText();

/** Clicks, and waits for the page that follows. */
export async function follow(control) {
  await Promise.all([control.page().waitForEvent("load"), control.click()]);
}

export async function cookieOf(page) {
  const cookies = await page.context().cookies();
  const own = cookies.filter(({ domain }) => domain.startsWith("console."));
  return own.map(({ name, value }) => `${name}=${value}`).join("; ");
}
