import { afterAll, beforeAll, expect, test } from "vitest";
import { freePort } from "../../../scripts/lib/processes.mjs";
import { warnOfPlainApi } from "../../../src/node/serve/listener-warnings.ts";
import { makeCertificate } from "../../support/certificate.js";
import { ADMIN, cli, SECRETS, scratch, startGateway } from "../../support/gateway.js";
import { send } from "../../support/http.js";

let gateway;
let redirectPort;
let apiPort;
beforeAll(async () => {
  [redirectPort, apiPort] = [await freePort(), await freePort()];
  const { flags } = await makeCertificate(["*.preview.localhost"]);
  const listeners = ["--redirect-addr", `127.0.0.1:${redirectPort}`, "--http-addr", `:${apiPort}`];
  gateway = await startGateway({ args: [...flags, ...listeners] });
});
afterAll(() => gateway.stop());

const ask = (host, path, options) => send(`http://${host}:${redirectPort}${path}`, options);

test.for(["demo", "api", "console"])("--redirect-addr leads %s to https, with its path as sent", async (label) => {
  const { status, headers } = await ask(`${label}.Preview.localhost`, "//a/%2e%2e?b=%20", { method: "POST" });
  expect(status).toBe(308);
  expect(headers.location).toBe(`https://${label}.preview.localhost:${gateway.port}//a/%2e%2e?b=%20`);
});

test.for(["127.0.0.1", "other.example", "other.example#.preview.localhost", "a@b.preview.localhost"])(
  "--redirect-addr gives the host %s neither the API nor a redirect",
  async (host) => {
    const { status } = await ask(host, "/v1/status", { headers: { authorization: `Bearer ${ADMIN}` } });
    expect(status).toBe(404);
  },
);

test("--redirect-addr is refused where there is no https to lead to", async () => {
  const flags = ["--domain", "preview.localhost", "--addr", "0", "--redirect-addr", "0", "--data", scratch()];
  const { stderr } = await cli(["serve", ...flags], { env: SECRETS });
  expect(stderr).toContain("--redirect-addr leads to https, but preview.localhost has no certificate.");
});

test("doctor warns of an API on plain HTTP", async () => {
  const { stdout } = await cli(["doctor", `http://127.0.0.1:${apiPort}`], { env: { PORTHOLE_TOKEN: ADMIN } });
  expect(stdout).toMatch(/warn +settings +--http-addr :\d+ serves the API over plain HTTP.* use --redirect-addr/);
});

test.for([
  ["", 8080, true],
  ["::", 8080, true],
  ["10.0.0.5", 80, true],
  ["203.0.113.9", 8080, true],
  ["10.0.0.5", 8080, false],
  ["127.0.0.1", 80, false],
  ["::1", 80, false],
])("--http-addr on '%s', port %i, is warned of: %s", ([host, port, warned]) => {
  expect(!!warnOfPlainApi({ host, port })).toBe(warned);
});
