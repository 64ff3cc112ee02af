// A gateway, a browser on the app's machine, and a browser that is elsewhere.
import assert from "node:assert/strict";
import { createHash, X509Certificate } from "node:crypto";
import http from "node:http";
import { chromium } from "playwright-core";
import { makeCertificate } from "../../test/support/certificate.js";
import { gatewayAt, startGateway } from "../../test/support/gateway.js";
import { freePort, listenOn, startCli } from "../lib/processes.mjs";
import { findChromium } from "../lib/programs.mjs";

// Frameworks make exceptions for *.localhost, and plain HTTP hides their scheme checks.
const DOMAIN = "preview.test";

/** WordPress, for one, shows images from the internet, which the visitor does not have. Their failure is a true one. */
const isOffline = (text) => /^(?:.*\n *> )?https?:\/\/[\w.-]+\.(?:com|org|net)\//.test(text);

async function launch(resolverRules, ...flags) {
  const args = [`--host-resolver-rules=${resolverRules}`, "--no-proxy-server", "--disable-quic", ...flags];
  return chromium.launch({ executablePath: await findChromium(), args });
}

/** A visitor who could reach the app's own port would pass whatever the gateway did. */
async function assertElsewhere({ local, elsewhere }) {
  const server = http.createServer((_, response) => response.end("reached"));
  const port = await listenOn(server);
  async function open(browser, host) {
    const page = await browser.newPage();
    await page.goto(`http://${host}:${port}`).finally(() => page.close());
  }
  try {
    await open(local, "localhost");
    for (const host of ["localhost", "127.0.0.1", "[::1]", "app.localhost", `app.${DOMAIN}`]) {
      await assert.rejects(open(elsewhere, host), /ERR_NAME_NOT_RESOLVED/, `The visitor can reach ${host}.`);
    }
  } finally {
    server.close().closeAllConnections();
  }
}

export async function startStage() {
  const port = await freePort();
  const apiPort = await freePort();
  const { cert, flags } = await makeCertificate([`*.${DOMAIN}`]);
  const args = [...flags, "--http-addr", `127.0.0.1:${apiPort}`];
  const gateway = await startGateway({ domain: DOMAIN, port, args, env: { PORTHOLE_PUBLIC_PORT: port } });
  // Trusted by its key: with certificate errors merely ignored, Chromium would not cache or run service workers.
  const key = new X509Certificate(cert).publicKey.export({ type: "spki", format: "der" });
  const stage = {
    local: await launch("MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1, EXCLUDE ::1"),
    elsewhere: await launch(
      `MAP *.${DOMAIN}:${port} 127.0.0.1, MAP * ~NOTFOUND`,
      `--ignore-certificate-errors-spki-list=${createHash("sha256").update(key).digest("base64")}`,
    ),
    /** `absent` are paths that are missing on localhost too, which makes a problem about one a true one. */
    async share(ports, absent) {
      const isTrue = (text) => isOffline(text) || absent.some((path) => text.includes(path));
      const run = startCli(["share", ...ports.map(String)], { env: gatewayAt(apiPort).env });
      const [link] = await run.waitFor(/https:\S+(?=\n)/, 20_000).catch(async () => {
        await run.stop();
        throw new Error(`porthole share gave no link: ${run.output.trim()}`);
      });
      const [inspector] = await run.waitFor(/(?<=Inspector: )\S+(?= )/);
      async function problems() {
        const { items } = await (await fetch(`${inspector}problems`)).json();
        return items.filter(({ untrusted }) => !isTrue(untrusted.url ?? ""));
      }
      // A problem that has come and gone is no longer listed, but was printed.
      function printed() {
        const texts = run.stderr.match(/^.*\(untrusted\):\n(?: {10}.*\n)*|^Visitors would meet.*/gm) ?? [];
        return texts.filter((text) => !isTrue(text));
      }
      return { link, problems, printed, stop: () => run.stop() };
    },
    stop: () => Promise.all([stage.local.close(), stage.elsewhere.close(), gateway.stop()]),
  };
  await assertElsewhere(stage);
  return stage;
}
