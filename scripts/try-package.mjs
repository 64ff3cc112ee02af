// `npm run try-package [-- pack git]`: installs the package outside the checkout, and uses it on the Node that runs npm.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { startApp } from "../test/support/app.js";
import { ADMIN, SECRETS, scratch } from "../test/support/gateway.js";
import { send } from "../test/support/http.js";
import { freePort, start } from "./lib/processes.mjs";

// Without the checkout's own Node 24, and without the settings that npm hands its scripts.
const PATH = process.env.PATH.split(delimiter)
  .filter((entry) => !entry.includes("node_modules"))
  .join(delimiter);
const env = { ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_/.test(name))), PATH };
const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, env, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] }).trim();

const SOURCES = {
  pack: (cwd) => join(cwd, run(".", "npm", "pack", "--silent", "--pack-destination", cwd).split("\n").at(-1)),
  // What is committed, not the working tree.
  git: () => `git+${pathToFileURL(resolve("."))}`,
};

const CONSUMER = `import { Porthole, type Preview } from "porthole-gateway";
const client = new Porthole({ url: "http://127.0.0.1:1" });
export const first: Promise<Preview | undefined> = client.previews.list().then(({ items }) => items[0]);
// @ts-expect-error: a tier that does not exist
client.sandbox("a").expose({ port: 1, sharing: "friends" });`;

for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SOURCES)) {
  const cwd = scratch();
  const port = await freePort();
  const app = await startApp();
  writeFileSync(join(cwd, "package.json"), '{ "type": "module" }');
  run(cwd, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", "--loglevel=error", SOURCES[name](cwd));
  const url = `http://127.0.0.1:${port}`;
  const porthole = (...args) =>
    start(join(cwd, "node_modules/.bin/porthole"), args, {
      cwd,
      env: { PATH, ...SECRETS, PORTHOLE_URL: url, PORTHOLE_TOKEN: ADMIN },
    });

  const serve = porthole("serve", "--domain", "preview.localhost", "--addr", `127.0.0.1:${port}`);
  await serve.waitFor(/Listening/);
  const share = porthole("share", `${app.port}`);
  const [link] = await share.waitFor(/http:\S+(?=\n)/);
  assert.equal((await send(`${link}/bytes?blocks=200`)).bytes.length, 200 * 65_536);
  assert.equal(await porthole("doctor").exited, 0);
  writeFileSync(join(cwd, "client.mjs"), (await send(`${url}/client/porthole.mjs`)).bytes);
  assert.match(run(cwd, "node", "client.mjs", "share", "--help"), /^Usage: porthole share/);

  Object.assign(env, { PORTHOLE_URL: url, PORTHOLE_TOKEN: ADMIN });
  const script = `import { Porthole } from "porthole-gateway";
    const client = new Porthole({ url: process.env.PORTHOLE_URL, token: process.env.PORTHOLE_TOKEN });
    console.log((await client.previews.list()).items[0].url);`;
  assert.equal(run(cwd, "node", "--input-type=module", "-e", script), new URL(link).origin);
  writeFileSync(join(cwd, "consumer.ts"), CONSUMER);
  run(cwd, resolve("node_modules/.bin/tsc"), "--noEmit", "--strict", "--module", "nodenext", "consumer.ts");

  assert.deepEqual([await share.stop(), await serve.stop()], [0, 0]);
  await app.stop();
  console.log(
    `From ${name}: serve, share, doctor, the one-file client and the SDK work on Node ${run(cwd, "node", "--version")}.`,
  );
}
