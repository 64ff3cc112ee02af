// Settings as people type them: each is read, refused with the right spelling, or warned of.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { cli, scratch } from "../../support/gateway.js";
import { send } from "../../support/http.js";
import { admin, app, gateway, gatewayPerFile, newSandbox } from "./rest-setup.js";

gatewayPerFile();

const run = (...args) => cli(args, { env: gateway.env });
const route = (fields) => ({ sandboxID: "s", port: 1, upstream: `http://127.0.0.1:${app.port}`, ...fields });
const statusAt = async (label, path = "/") => (await send(gateway.origin(label) + path)).status;

function fileWith(content) {
  const path = join(scratch(), "file.json");
  writeFileSync(path, JSON.stringify(content));
  return path;
}

test.for([
  [{ sharing: "link", passIdentity: true }, "only signed-in visitors, and the link tier"],
  [{ sharing: "pin", passIdentity: true }, "only signed-in visitors, and the pin tier"],
  [{ sharing: "public", passIdentity: true }, "only signed-in visitors, and the public tier"],
  [{ protocol: "tcp", upstream: undefined, passAuthorization: true }, "passAuthorization does nothing on a tcp"],
])("%j gets a warning", async ([fields, words]) => {
  expect((await (await newSandbox()).preview(fields)).warning).toContain(words);
});

test("passIdentity gets none on a tier that knows its visitors", async () => {
  const { warning } = await (await newSandbox({ orgId: "acme" })).preview({ sharing: "org", passIdentity: true });
  expect(warning).not.toContain("passIdentity");
});

test.for([
  ...["/hooks/:id", "/hooks/{id}", "/hooks/[id]", "/hooks/<int:id>", "/hooks/.+"].map((path) => [path, "/hooks/* for"]),
  ...["/hooks/**", "/hooks*", "/*/hook", "*"].map((path) => [path, "/hooks/* opens all below"]),
  ["https://shop.example.com/hook", "not a URL"],
  ["hook", "starts with a slash"],
  ["/my hook", "percent-encoded"],
  ["/a,/b", "an item of its own"],
])("the open path %s is refused with the right spelling", async ([path, words]) => {
  const { json } = await (await newSandbox()).expose({ openPaths: ["/fine", path] });
  expect(json.error.message).toMatch(/^openPaths\.1: /);
  expect(json.error.message).toContain(words);
});

test("list flags are split at commas, and a path keeps a comma or a colon of its own", async () => {
  const { id } = await newSandbox();
  const flags = ["--open-path", "/a, /b,c", "--open-path", "/jobs:run", "--network", "10.0.0.0/8, 127.0.0.0/8"];
  expect(JSON.parse((await run("expose", "80", "--sandbox", id, "--json", ...flags)).stdout)).toMatchObject({
    openPaths: ["/a", "/b,c", "/jobs:run"],
    network: ["10.0.0.0/8", "127.0.0.0/8"],
  });
});

test("a list flag with only a comma is refused, and does not lift the restriction", async () => {
  const { id } = await newSandbox();
  expect((await run("expose", "80", "--sandbox", id, "--network", ",")).stderr).toContain("must be a CIDR range");
});

test("a synced route with a placeholder stays, opens no wider, and is warned of", async () => {
  const file = fileWith([route({ label: "hooks", sharing: "link", openPaths: ["/hooks/:id", "/ping"] })]);
  expect((await run("sync", file)).stderr).toContain("placeholders are not expanded");
  expect(await statusAt("hooks", "/ping")).toBe(200);
  expect(await statusAt("hooks", "/hooks/7")).toBe(401);
  expect((await admin("GET /v1/routes")).json.items[0].warning).toContain("placeholders are not expanded");
});

test("a ports file is read in any letter case, and with spaces around its values", async () => {
  const { id, path } = await newSandbox();
  const file = fileWith([
    { port: 80, hostMode: " Preserve", sharing: "Link", label: " demo ", network: [" 10.0.0.0/8"] },
    { port: 81, protocol: "TCP" },
  ]);
  await run("expose", "--file", file, "--sandbox", id);
  expect((await admin(`GET ${path}/previews`)).json.items).toMatchObject([
    { protocol: "tcp" },
    { hostMode: "preserve", sharing: "link", label: "demo", network: ["10.0.0.0/8"] },
  ]);
});

test("so is a file of routes, where spaces alone lift no restriction", async () => {
  const routes = [
    route({ Label: " typed ", Sharing: "Public ", hostMode: " Auto" }),
    route({ label: "blank", sharing: "public", forwardAuthURL: " " }),
  ];
  await run("sync", fileWith({ routes }));
  expect(await statusAt("typed")).toBe(200);
  expect(await statusAt("blank")).toBe(404);
});

test("a controller's host mode is read in any case, but its tier denies unless it is exact", async () => {
  await gateway.sync([
    route({ label: "mode", sharing: "public", hostMode: " Auto" }),
    route({ label: "tier", sharing: "Public" }),
  ]);
  expect(await statusAt("mode")).toBe(200);
  expect(await statusAt("tier")).toBeOneOf([401, 403]);
});
