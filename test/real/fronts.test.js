// Real proxies end TLS in front of `serve`, with the configuration that the manual gives.
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { freePort, start, startCli } from "../../scripts/lib/processes.mjs";
import { realPart } from "../../scripts/lib/real-parts.mjs";
import { reply, startApp } from "../support/app.js";
import { browserPerFile } from "../support/browser.js";
import { makeCertificate, trustingFlag } from "../support/certificate.js";
import { gatewayAt, SECRETS, scratch } from "../support/gateway.js";
import { open, send } from "../support/http.js";
import { PATIENCE } from "../support/patience.js";
import { connectSandbox } from "../support/tunnel.js";

const GUIDE = readFileSync("docs/guides/behind-a-proxy.md", "utf8");
const VISITOR = "127.0.0.9";
/** Keeps Caddy on loopback, with no other port, and away from any authority. `freePort` holds the UDP port of HTTP/3. */
const CADDY_ON_LOOPBACK =
  "{\n\tdefault_bind 127.0.0.1\n\tadmin off\n\tauto_https off\n\tservers {\n\t\tprotocols h1 h2\n\t}\n}\n";

/** Each starts a proxy, given a folder and the guide's blocks of code by language. */
const FRONTS = {
  Traefik(directory, blocks) {
    const [main, routes] = blocks("yaml");
    writeFileSync(join(directory, "traefik.yml"), main);
    writeFileSync(join(directory, "porthole.yml"), routes);
    return start(realPart("traefik"), [`--configFile=${join(directory, "traefik.yml")}`]);
  },
  Caddy(directory, blocks) {
    writeFileSync(join(directory, "Caddyfile"), CADDY_ON_LOOPBACK + blocks("caddyfile")[0]);
    const env = { HOME: directory, XDG_DATA_HOME: directory, XDG_CONFIG_HOME: directory };
    return start(realPart("caddy"), ["run"], { cwd: directory, env });
  },
};

const certificate = await makeCertificate(["*.elsewhere.test"]);
const newPage = browserPerFile(() => ({
  chromiumArgs: ["--host-resolver-rules=MAP *.elsewhere.test 127.0.0.1, MAP * ~NOTFOUND", trustingFlag(certificate)],
}));

describe.for(Object.keys(FRONTS))("behind %s", (name) => {
  const running = [];
  let app;
  let box;
  let linked;
  const at = (path) => linked.shareUrl + path;

  beforeAll(async () => {
    const [directory, port, behind] = [scratch(), await freePort(), await freePort()];
    const page = GUIDE.replaceAll("preview.example.com", "elsewhere.test")
      .replace(/127\.0\.0\.1:8080|":443"|:443/g, (address) => {
        if (address === ":443") return `:${port}`;
        return address === '":443"' ? `"127.0.0.1:${port}"` : `127.0.0.1:${behind}`;
      })
      .replace(/\/(?:etc|var\/lib)\/(?:porthole|traefik)/g, directory);
    const blocks = (language) =>
      [...page.matchAll(new RegExp(`\`{3}${language}\n(.*?)\`{3}`, "gs"))].map(([, code]) => code);
    const secrets = Object.entries({ ...SECRETS, PORTHOLE_PUBLIC_PORT: port }).map((pair) => pair.join("="));
    writeFileSync(join(directory, "secrets"), secrets.join("\n"), { mode: 0o600 });
    writeFileSync(join(directory, "fullchain.pem"), certificate.cert);
    writeFileSync(join(directory, "key.pem"), certificate.key);

    const serve = startCli(
      blocks("sh")[0]
        .match(/[^\s\\]+/g)
        .slice(1),
    );
    running.push(serve);
    const front = FRONTS[name](directory, blocks);
    running.push(front);
    await serve.waitFor(/Listening on/);
    const api = `https://api.elsewhere.test:${port}`;
    const health = () =>
      send(`${api}/healthz`).then(
        ({ status }) => status,
        (error) => `${error}\n${front.output}`,
      );
    await vi.waitFor(async () => expect(await health()).toBe(200), PATIENCE.expect.poll);

    app = await startApp();
    const env = {
      PORTHOLE_URL: api,
      NODE_EXTRA_CA_CERTS: certificate.certFile,
      NODE_OPTIONS: `--require "${resolve("test/real/elsewhere-is-loopback.cjs")}"`,
    };
    box = await connectSandbox(gatewayAt(behind), {}, { env });
    running.push(box.connector);
    linked = await box.expose({ port: app.port, sharing: "link", network: ["127.0.0.1/32", `${VISITOR}/32`] });
  });
  afterAll(() => Promise.all([app?.stop(), ...running.map((program) => program.stop("SIGKILL"))]));

  async function openInBrowser() {
    const page = await newPage();
    await page.goto(at(reply({ headers: [["content-type", "text/html"]], body: "<h1>The app</h1>" })));
    return page;
  }

  test("Chromium opens a link over HTTP/2, through a connector that dialled the proxy", async () => {
    const page = await openInBrowser();
    expect(await page.textContent("h1")).toBe("The app");
    expect(await page.evaluate(() => performance.getEntriesByType("navigation")[0].nextHopProtocol)).toBe("h2");
  });

  test("a page's WebSocket is echoed", async () => {
    const page = await openInBrowser();
    const echo = await page.evaluate(
      () =>
        new Promise((resolve, reject) => {
          const socket = new WebSocket(`wss://${location.host}/socket`);
          socket.onopen = () => socket.send("there and back");
          socket.onmessage = ({ data }) => data.startsWith("{") || resolve(data);
          socket.onclose = ({ code }) => reject(new Error(`closed with ${code}`));
        }),
    );
    expect(echo).toBe("there and back");
  });

  test.for(["text/event-stream", "text/plain"])("a piece of %s arrives before the answer ends", async (type) => {
    const held = app.held();
    const opening = open(at("/hold"));
    const [, answer] = await held;
    answer.writeHead(200, { "content-type": type }).write("data: first\n\n");
    expect(String(await once(await opening, "data"))).toBe("data: first\n\n");
    answer.end();
  });

  test("an app that goes on writing learns that its reader has left", async () => {
    const held = app.held();
    const opening = open(at("/hold"));
    const [, answer] = await held;
    answer.write("the beginning");
    (await opening).destroy();
    // A proxy closes its connection without a reset, which workerd notices only when it next writes.
    const writeMore = () => {
      if (!answer.destroyed) answer.write("more");
      return app.openResponses();
    };
    await expect.poll(writeMore).toEqual([]);
  });

  test("the app gets the path as it was sent", async () => {
    expect((await send(at("/a//b%2Fc/@fs/d?e=%20&f"))).json.url).toBe("/a//b%2Fc/@fs/d?e=%20&f");
  });

  test("the app gets the visitor's address, and not one that the visitor claims", async () => {
    const { json } = await send(at("/"), { from: VISITOR, headers: { "x-forwarded-for": "127.0.0.77" } });
    expect(json.headers["x-forwarded-for"]).toBe(VISITOR);
  });

  test("`network` refuses a visitor who only claims an admitted address", async () => {
    const answer = await send(at("/"), { from: "127.0.0.77", headers: { "x-forwarded-for": VISITOR } });
    expect(answer.code).toBe("network_refused");
  });
});
