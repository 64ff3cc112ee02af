// What the check reads in an app's code.
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { addressesNamedIn } from "../../../src/node/connector/check/named-ports.ts";
import { thrownErrorIn } from "../../../src/node/connector/problems/build/error-pages.ts";
import { lastLoggedError } from "../../../src/node/connector/problems/build/next-server.ts";
import { findMissingExport, shapeOf } from "../../../src/node/connector/walk/linking.ts";
import { syntaxFaultOf } from "../../../src/node/connector/walk/syntax.ts";
import { scratch } from "../../support/gateway.js";

const API = "http://localhost:8000";

test.for([
  [`fetch("${API}/a")`, [true]],
  [`const API_URL = '${API}'`, [true]],
  [`axios.create({ baseURL: \`${API}\` })`, [true]],
  [`const url = process.env.API || "${API}"`, [false]],
  [`// fetch("${API}")`, []],
  [`/* fetch("${API}") */`, []],
  [`say("Open ${API}")`, []],
  [`jsx("input", { placeholder: "${API}" })`, []],
  [`if (origin === "${API}") go()`, []],
  [`import.meta.env = {"VITE_A": "${API}"};import.meta.env.VITE_A`, [true]],
  [`import.meta.env = {"VITE_A": "${API}"};import.meta.env.DEV`, []],
  [`"[project]/node_modules/a.js [app-client] (ecmascript)", (() => {\nfetch("${API}")`, []],
  [`"[project]/node_modules/a.js", (\n"[project]/app/page.js [app-client] (ecmascript)", (\nfetch("${API}")`, [true]],
  [`/***/ "./node_modules/a.js":\neval("fetch(\\"${API}\\")")`, []],
  [`/***/ "./src/a.js":\neval("fetch(\\"${API}\\")")`, [true]],
])("the ports that are called in %s", ([code, called]) => {
  expect(addressesNamedIn(code).map(({ isCalled }) => isCalled)).toEqual(called);
});

test.for([
  'import a, { b as c } from "x"; import * as d from "y"; import "z"; import e from "j" with { type: "json" }; await a(import.meta.url, import("k"))',
  'export { a, b as default } from "x"; export * from "y"; export * as z from "z"; export {}; export {} from "w";',
  "const a = 1; export {\n a as b,\n a as 'c d' }\nexport const { d, e } = a, f = 2; export async function* g() {} export class H {}",
  "export default function () {} const a = 1",
  "export default async function a() {} a()",
  "export default class extends Object {} let b",
  "export default class A {} let b",
  "export default { a: 1, b: 2 }",
  "export default async () => {}",
  "export const {} = {}; export const [] = []",
  'import{a}from"x";export{a};export default(1)',
])("no syntax error is found in %s", async (source) => {
  expect(await syntaxFaultOf(source, true)).toBeUndefined();
});

test("a syntax error has the line of the file", async () => {
  expect(await syntaxFaultOf('import {\na } from "x";\nexport const b = ;', true)).toMatchObject({ line: 3 });
});

test.for([
  ['import { a } from "/x"', "export const b = 1", "a"],
  ['import a from "/x"', 'export * from "/y"', "default"],
  ['import { z } from "/x"', 'export * from "/y"', "z"],
  ['import { y as z, /* q, */ } from "/x"', 'export * from "/y"', undefined],
  ['import { z } from "/x"', 'export * from "/unknown"', undefined],
  ['import { z } from "/x"', 'export * from "/x"', undefined],
  ['import * as a from "/x"', "", undefined],
  ['export { a } from "/x"', "", "a"],
])("%s, where x has %s", async ([importer, exporter, name]) => {
  const files = { "/": importer, "/x": exporter, "/y": "export const y = 1" };
  const shapeAt = (url) => (url.pathname in files ? shapeOf(files[url.pathname], url) : undefined);
  expect((await findMissingExport(await shapeAt(new URL(API)), shapeAt))?.name).toBe(name);
});

test("Next.js's redirect is no error", () => {
  expect(thrownErrorIn('1:E{"digest":"NEXT_REDIRECT;push","message":"NEXT_REDIRECT"}\n')).toBeUndefined();
});

test("an app cannot have another file read as its log", async () => {
  const logs = join(scratch(), "dev/logs");
  mkdirSync(logs, { recursive: true });
  writeFileSync(join(logs, "other"), JSON.stringify({ source: "Server", level: "ERROR", message: "⨯ private" }));
  symlinkSync(join(logs, "other"), join(logs, "next-development.log"));
  for (const name of ["other", "next-development.log"]) {
    const content = [{ text: JSON.stringify({ logFilePath: join(logs, name) }) }];
    const files = { askDevServer: async () => `data: ${JSON.stringify({ result: { content } })}` };
    expect(await lastLoggedError(API, files), name).toBeUndefined();
  }
});
