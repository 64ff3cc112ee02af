import { onTestFinished } from "vitest";
import { startCli } from "../../scripts/lib/processes.mjs";

/** Runs `porthole share` for one test. Gives the preview's URL, which anyone may open, and the inspector's address. */
export async function shareWithInspector(gateway, port) {
  const share = startCli(["share", `${port}`, "--sharing", "public"], { env: gateway.env });
  onTestFinished(() => share.stop());
  const [, address] = await share.waitFor(/Inspector: (\S+)/);
  const [url] = /https?:\S+/.exec(share.stdout);
  return { share, address, url: new URL(url).origin };
}
