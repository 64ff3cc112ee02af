// One app on two ports, and two browsers: one opens it on localhost, and one reaches it only through a preview.
import http from "node:http";
import { launchChromium } from "../../scripts/lib/chromium.mjs";
import { listenOn } from "../../scripts/lib/processes.mjs";
import { startGatewayElsewhere } from "../support/elsewhere.js";
import { PAGE, send } from "../support/http.js";
import { connectSandbox } from "../support/tunnel.js";
import { startRecording } from "./recorder.js";

const ONLY_LOOPBACK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1";

/** The settings of the previews that a case can choose from. Each has an app of its own. */
export const PREVIEWS = {
  link: { sharing: "link" },
  public: { sharing: "public" },
  embedded: { sharing: "link", embedOrigins: ["https://builder.example"] },
};

export async function startStage() {
  const gateway = await startGatewayElsewhere();
  const sandbox = await connectSandbox(gateway);
  const local = await openBrowser([ONLY_LOOPBACK]);
  const visitor = await openBrowser(gateway.chromiumArgs);
  const apps = {};
  for (const [name, settings] of Object.entries(PREVIEWS)) {
    const app = await startApp();
    const preview = await sandbox.expose({ port: app.port, companions: [app.companion], ...settings });
    await visitor.page.goto(preview.shareUrl ?? preview.url);
    apps[name] = Object.assign(app, { origin: preview.url });
  }
  return {
    apps,
    browsers: { localhost: local, preview: visitor },
    ownNames: await learnOwnNames(apps.public),
    async stop() {
      await Promise.all([local.close(), visitor.close(), sandbox.connector.stop(), gateway.stop()]);
      for (const app of Object.values(apps)) app.stop();
    },
  };
}

async function openBrowser(args) {
  const browser = await launchChromium(args);
  const { context, page } = await openProfile(browser, []);
  const loading = new Set();
  page.on("request", (request) => loading.add(request));
  for (const event of ["requestfinished", "requestfailed"]) page.on(event, (request) => loading.delete(request));
  const others = [];
  /** Further visitors, by number. Each has its own cache and cookies, and is admitted wherever the first is. */
  const profile = async (number) => (others[number] ??= await openProfile(browser, await context.cookies()));
  return { context, page, loading, profile, close: () => browser.close() };
}

async function openProfile(browser, cookies) {
  const context = await browser.newContext({ acceptDownloads: false, storageState: { cookies } });
  context.setDefaultTimeout(60_000);
  await context.addInitScript(startRecording);
  const page = await context.newPage();
  return { context, page, devtools: await context.newCDPSession(page) };
}

/** A case sets `answer`, which gets each request with the side that made it and the port that it reached. */
async function startApp() {
  const app = { answer: (_request, response) => response.setHeader("content-type", "text/html").end("<p>") };
  const servers = ["{P}", "{Q}"].map((port) =>
    http.createServer({ maxHeaderSize: 128 * 1024 }, (request, response) => {
      const side = request.headers["x-forwarded-host"] ? "preview" : "localhost";
      app.answer(request, response, { side, port });
    }),
  );
  app.port = await listenOn(servers[0]);
  app.companion = await listenOn(servers[1]);
  app.dropConnections = () => servers[0].closeAllConnections();
  app.stop = () => {
    for (const server of servers) server.close().closeAllConnections();
  };
  return app;
}

/** The attribute names that the gateway adds to a document, read off one, so that cases can misuse them. */
async function learnOwnNames(app) {
  const document = `<a href="http://localhost:${app.port}/"></a><script type="module"></script>`;
  app.answer = (_request, response) => response.setHeader("content-type", "text/html").end(document);
  const { text } = await send(app.origin, { headers: PAGE });
  const tags = text.replace(/(<script[^>]*>).*?<\/script>/gs, "$1");
  const prefix = /([\w:-]+)href=/.exec(tags)[1];
  const added = /<script type="importmap" ([\w:-]+)/.exec(tags)[1];
  return { prefix, added };
}
