import { env } from "cloudflare:workers";
import { beforeAll, expect, test } from "vitest";
import { configOf } from "../../src/worker/bindings/env.ts";
import { newTable } from "./table.js";

const { domain } = configOf(env).settings;
const DESCRIPTIONS = {
  shop: "Übersicht der Bestellungen",
  split: "Prüfung für Jean-Éric".normalize("NFD"),
  bank: "СберБанк Йошкар-Ола",
  road: "ΟΔΟΣ 100%_done",
  "shop-admin": "see https://example.com/a?b=1",
  long: "ЭЛЕКТРОФИКАЦИЯЖЁЛТЫХБУДНЕЙ",
};
let table;
let shop;
let link;

const labels = async (name, search) => (await table.ask(name, { search })).items.map(({ label }) => label).sort();
const sandboxes = async (search) => (await table.ask("listSandboxes", { search })).items.map(({ id }) => id);

beforeAll(async () => {
  table = newTable();
  await table.ask("createSandbox", { id: "first", orgId: "acme" });
  await table.ask("createSandbox", { id: "second", orgId: "other" });
  for (const [at, [label, description]] of Object.entries(DESCRIPTIONS).entries()) {
    const input = { port: 3000 + at, label, description, sharing: "link", ...(at === 0 && { companions: [8787] }) };
    const { preview } = await table.ask("exposePort", at === 0 ? "first" : "second", input);
    shop ??= preview;
  }
  link = await table.ask("createLink", shop.id);
  const route = { sandboxID: "pod", upstream: "http://127.0.0.1:1", sharing: "public", ready: true };
  const routes = [
    { ...route, label: "docs", port: 4000 },
    { ...route, label: "docs-next", port: 40001 },
    { ...route, label: "broken", port: 1, upstream: "nonsense" },
  ];
  await table.stub.syncRoutes("default", new Response(JSON.stringify({ routes })).body);
});

test.for([
  ["part of a label", "sho", ["shop", "shop-admin"]],
  ["a phrase", "der Bestell", ["shop"]],
  ["words in another order", "bestellungen der", ["shop"]],
  ["words of two columns", "acme shop", ["shop"]],
  ["words of two rows", "bestellungen admin", []],
  ["a small umlaut", "übersicht", ["shop"]],
  ["a capital umlaut", "PRÜFUNG", ["split"]],
  ["a mark apart from its letter", "übersicht".normalize("NFD"), ["shop"]],
  ["a letter whose mark is stored apart", "jean-éric", ["split"]],
  ["another mark", "ùbersicht", []],
  ["Cyrillic in mixed case", "сбербанк йошкар", ["bank"]],
  ["a word of many different letters", "электрофикацияжёлтыхбудней", ["long"]],
  ["a final sigma", "οδος", ["road"]],
  ["SQL's wildcards", "%_", ["road"]],
  ["a quote", "')--", []],
  ["a URL in a description", "https://example.com/a?b=1", ["shop-admin"]],
  ["a URL", `https://shop.${domain}:8443/cart?x=1#top`, ["shop"]],
  ["a host name", `SHOP.${domain}`, ["shop"]],
  ["a URL in brackets", `<https://shop.${domain}>.`, ["shop"]],
  ["a URL of another domain", `https://shop.${domain}.example/`, []],
  ["a port", "3001", ["split"]],
  ["part of a port", "300", []],
  ["a companion's port", "8787", ["shop"]],
  ["part of a companion's port", "878", []],
  ["a local address", "http://localhost:3002/login", ["bank"]],
  ["the middle of every ID", "v_", []],
])("a search for %s", async ([, search, found]) => {
  expect(await labels("listPreviews", search)).toEqual(found);
});

test("a preview and its sandbox are found by its share link and its IDs", async () => {
  for (const search of [link.url, link.id, shop.id, shop.id.slice(0, 12), "8787"]) {
    expect(await labels("listPreviews", search), search).toEqual(["shop"]);
    expect(await sandboxes(search), search).toEqual(["first"]);
  }
});

test("a search finds nothing of another org", async () => {
  const stranger = { kind: "user", email: "a@example.com", orgIds: ["other"], role: "viewer" };
  for (const name of ["listPreviews", "listSandboxes"])
    expect((await table.askAs(stranger, name, { search: shop.url })).items).toEqual([]);
});

test.for([`https://docs.${domain}/guide`, "4000", "pod 4000"])("a synced route is found by %s", async (search) => {
  expect(await labels("listRoutes", search)).toEqual(["docs"]);
});

test("a skipped route is found by its URL", async () => {
  expect(await labels("listSkippedRoutes", `https://broken.${domain}/`)).toEqual(["broken"]);
});

test.for([
  ["many ports", Array.from({ length: 500 }, (_, at) => at).join(" ")],
  ["many letters", String.fromCodePoint(...Array.from({ length: 400 }, (_, at) => 0x100 + at))],
  ["words that name several things", Array.from({ length: 9 }, (_, at) => `${at}/pv_aaaaaaaa`).join(" ")],
])("a search of %s stays within SQLite's limits", async ([, search]) => {
  for (const name of ["listPreviews", "listSandboxes", "listRoutes"]) expect(await labels(name, search)).toEqual([]);
});
