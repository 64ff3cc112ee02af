import { once } from "node:events";
import http from "node:http";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { cli } from "../../support/gateway.js";
import { connectSandbox } from "../../support/tunnel.js";
import { admin, as, gateway, gatewayPerFile, newKey, newSandbox } from "./rest-setup.js";

gatewayPerFile();

const OWNERS = [
  { orgId: "a", projectId: "web" },
  { orgId: "a", projectId: "docs" },
  { orgId: "b", projectId: "web" },
];
const keys = [];

beforeAll(async () => {
  for (const owner of OWNERS) {
    await (await newSandbox(owner)).expose();
    keys.push((await newKey(owner)).key);
  }
  const route = (orgID) => ({ label: `of-${orgID}`, sandboxID: "s", port: 1, via: "tunnel:s", orgID });
  await gateway.sync([route("a"), route("b"), { label: "skipped" }]);
});

const ownersOf = (items) => [...new Set(items.map(({ orgId, projectId }) => `${orgId}/${projectId ?? ""}`))].sort();
const listed = async (path, call = admin) => ownersOf((await call(`GET /v1/${path}`)).json.items);

test.for(["sandboxes", "previews", "keys", "audit"])("%s are filtered by org and project", async (list) => {
  expect(await listed(`${list}?orgId=a`)).toEqual(["a/docs", "a/web"]);
  expect(await listed(`${list}?projectId=web`)).toEqual(["a/web", "b/web"]);
  expect(await listed(`${list}?orgId=a&projectId=web`)).toEqual(["a/web"]);
});

test("synced routes are filtered by org, and have no project", async () => {
  expect(await listed("routes?orgId=a")).toEqual(["a/"]);
  expect(await listed("routes?projectId=web")).toEqual([]);
});

test.for(["sandboxes", "previews", "audit", "routes"])("a filter does not widen a key's view of %s", async (list) => {
  expect(await listed(`${list}?orgId=b`, as(keys[0]))).toEqual([]);
  expect(await listed(`${list}?projectId=docs`, as(keys[0]))).toEqual([]);
});

/** Stands for an earlier release, which does not know the filters. */
async function startIgnoringFilters() {
  const server = http.createServer(async (request, response) => {
    const url = new URL(request.url, gateway.url);
    for (const name of ["orgId", "projectId"]) url.searchParams.delete(name);
    response.end((await admin(`GET ${url.pathname}${url.search}`)).text);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

test.for(["ls", "sandbox ls", "key ls", "audit"])("%s filters even if the gateway does not", async (command) => {
  const env = { ...gateway.env, PORTHOLE_URL: await startIgnoringFilters() };
  const { stdout } = await cli([...command.split(" "), "--org", "a", "--project", "web", "--json"], { env });
  const { items, routes = [], skipped = [] } = JSON.parse(stdout);
  expect(ownersOf([...items, ...routes, ...skipped])).toEqual(["a/web"]);
});

test.for([
  ["sandboxes?org=a", "orgId"],
  ["previews?project_id=web", "projectId"],
  ["previews?stauts=all", "status"],
  ["routes?q=shop", "search"],
  ["keys?per_page=1", "limit"],
  ["audit?sandboxID=s", "sandboxId"],
])("%s is answered with the likely spelling", async ([path, meant]) => {
  expect((await admin(`GET /v1/${path}`)).json.warning).toContain(`filters nothing. Did you mean ${meant}?`);
});

test("a parameter that is like none gets the known ones, and those get no warning", async () => {
  expect((await admin("GET /v1/keys?colour")).json.warning).toBe(
    'The parameter "colour" is unknown, and filters nothing. This list takes limit, cursor, orgId, projectId.',
  );
  expect((await admin("GET /v1/keys?limit=1&cursor=")).json).not.toHaveProperty("warning");
});

test("the guest API's lists warn too", async () => {
  const box = await connectSandbox(gateway);
  onTestFinished(() => box.connector.stop());
  expect((await box.ask("GET expose?state=all")).json.warning).toContain("Did you mean status?");
  expect((await box.ask("GET requests?faild")).json.warning).toContain("Did you mean failed?");
  expect((await box.ask("GET problems?ports=1")).json.warning).toContain("Did you mean port?");
});
