import { onTestFinished } from "vitest";
import { startCli } from "../../scripts/lib/processes.mjs";
import { PAGE, send } from "./http.js";

/** Runs `porthole share` until the test ends. */
export function startShare(gateway, args, { token = gateway.env.PORTHOLE_TOKEN, env, ...options } = {}) {
  const run = startCli(["share", "--no-inspector", ...args.map(String)], {
    env: { ...gateway.env, PORTHOLE_TOKEN: token, ...env },
    ...options,
  });
  onTestFinished(() => run.stop());
  return run;
}

/** The link that a share prints. */
export async function linkOf(share) {
  await share.waitFor(/^Sharing .*\n/m);
  return /^http:\S+/m.exec(share.output)[0];
}

/** Opens a link, and gives a function that asks for a path in that session. */
export async function visit(link) {
  const { cookie } = await send(link, { headers: PAGE });
  return (path = "/") => send(new URL(link).origin + path, { headers: { cookie } });
}
