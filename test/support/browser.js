import { afterAll, onTestFinished } from "vitest";
import { launchChromium } from "../../scripts/lib/chromium.mjs";
import { findOnPath } from "../../scripts/lib/programs.mjs";
import { scratch } from "./gateway.js";
import { launchWebKit } from "./webkit/index.js";

/** Every name that tests use is loopback, and no other name resolves at all. */
const RESOLVER = "MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost";

const BROWSER = process.env.TEST_BROWSER || "chromium";
export const inChromium = BROWSER === "chromium";
export const inFirefox = BROWSER === "firefox";
export const inWebKit = BROWSER === "webkit";

/** Where Firefox saves files. */
export const DOWNLOADS = scratch();

function launchWithoutThirdPartyCookies({ chromiumArgs = [`--host-resolver-rules=${RESOLVER}`] } = {}) {
  return launchChromium([...chromiumArgs, "--test-third-party-cookie-phaseout"]);
}

async function launchFirefox() {
  // Its traffic goes to a proxy that does not exist, localhost included, unless it is for the test's domain.
  const proxy = { type: 1, allow_hijacking_localhost: true, no_proxies_on: ".elsewhere.test", failover_direct: false };
  Object.assign(proxy, { http: "127.0.0.1", http_port: 1, ssl: "127.0.0.1", ssl_port: 1 });
  const firefoxUserPrefs = Object.fromEntries(
    Object.entries(proxy).map(([name, value]) => [`network.proxy.${name}`, value]),
  );
  firefoxUserPrefs["network.dns.forceResolve"] = "127.0.0.1";
  Object.assign(firefoxUserPrefs, { "browser.download.folderList": 2, "browser.download.dir": DOWNLOADS });
  const executablePath = findOnPath("firefox-esr") ?? findOnPath("firefox");
  // Later releases of Playwright use commands that Firefox ESR 140 does not have.
  const { default: playwright } = await import("playwright-for-firefox");
  return playwright._bidiFirefox.launch({ channel: "moz-firefox", executablePath, firefoxUserPrefs });
}

const launch = { chromium: launchWithoutThirdPartyCookies, firefox: launchFirefox, webkit: launchWebKit }[BROWSER];
if (!launch) throw new Error(`TEST_BROWSER is "${BROWSER}". It must be chromium, firefox or webkit.`);

/**
 * Starts one browser for the calling file, and gives a function that opens a page in a new profile.
 * Pass `gateway` when the file uses `startGatewayElsewhere`, which the browser has to be told how to reach.
 */
export function browserPerFile(gateway = () => undefined) {
  let launched;
  afterAll(async () => (await launched)?.close());
  return async (options) => {
    launched ??= launch(gateway());
    const context = await (await launched).newContext({ ...(inFirefox && { ignoreHTTPSErrors: true }), ...options });
    context.setDefaultTimeout?.(60_000);
    onTestFinished(() => context.close());
    return context.newPage();
  };
}
