// `npm start`: a throwaway gateway on preview.localhost, an identity provider, and a sandbox with a demo app on each tier.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Porthole } from "../src/client/index.ts";
import { randomSecret } from "../src/core/credentials/secrets.ts";
import { createDemoApp } from "./lib/demo-app.mjs";
import { ACCOUNTS, startIdentityProvider } from "./lib/identity-provider.mjs";
import { CLI, freePort, listenOn, startCli } from "./lib/processes.mjs";

const [MEMBER, OUTSIDER] = Object.keys(ACCOUNTS);
const TIERS = {
  link: "opens at once",
  public: "anyone",
  pin: "PIN",
  authenticated: "either account",
  org: `${MEMBER} only`,
  private: `${MEMBER} only`,
};

const directory = mkdtempSync(join(tmpdir(), "porthole-demo-"));
const port = await freePort();
const idp = await startIdentityProvider(`http://auth.preview.localhost:${port}`);
const url = `http://127.0.0.1:${port}`;
const token = randomSecret();
const gateway = startCli(
  ["serve", "--domain", "preview.localhost", "--addr", `127.0.0.1:${port}`, "--data", directory],
  {
    env: {
      ...idp.env,
      PORTHOLE_PREVIEW_SECRET: randomSecret(),
      PORTHOLE_ADMIN_TOKEN: token,
      PORTHOLE_CONSOLE_MANAGERS: MEMBER,
      PORTHOLE_LOGIN_ORGS: "acme",
    },
    stdout: "ignore",
  },
);
await gateway.waitFor(/Listening/);

const client = new Porthole({ url, token });
const { id, connectorToken } = await client.sandboxes.create({ id: "demo", orgId: "acme" });
const connector = startCli(["connect", "--no-guest", "--log"], {
  env: { PORTHOLE_URL: url, PORTHOLE_TOKEN: connectorToken },
});
await connector.waitFor(/Connected/);

const lines = [];
for (const [sharing, who] of Object.entries(TIERS)) {
  const preview = await client.sandbox(id).expose({
    port: await listenOn(createDemoApp()),
    label: sharing === "link" ? "demo" : sharing,
    sharing,
    description: `The demo app on the ${sharing} tier`,
  });
  const link = sharing === "link" ? preview.shareUrl : preview.url;
  lines.push(`  ${sharing.padEnd(14)} ${link}  (${preview.pin ? `${who} ${preview.pin}` : who})`);
}
const envFile = join(directory, "client.env");
writeFileSync(envFile, `export PORTHOLE_URL=${url}\nexport PORTHOLE_TOKEN=${token}\n`, { mode: 0o600 });
console.log(`
Porthole is running. The same app, through a tunnel, on each tier:

${lines.join("\n")}

  console        http://console.preview.localhost:${port}

Sign in as ${MEMBER} or ${OUTSIDER}.

To share an app of your own as ${MEMBER}, in another terminal, in the app's folder:
  node ${CLI} login ${url} --browser
  node ${CLI} share --label mine --keep -- npm run dev

Or as the admin, with no sign-in:
  . ${envFile} && node dist/porthole.mjs share 5173

Ctrl-C stops it all. Requests follow.
`);
connector.child.stderr.pipe(process.stderr);

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"])
  process.on(signal, () => connector.stop().then(() => gateway.stop()));
await gateway.exited;
rmSync(directory, { recursive: true, force: true });
process.exit();
