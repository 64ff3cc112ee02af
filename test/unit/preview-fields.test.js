// Every field of a preview has to be judged by rank and by the lease, or be listed here with the reason why not.
import { describe, expect, test } from "vitest";
import { admissionDigest } from "../../src/core/access/lease.ts";
import { widerSetting } from "../../src/core/access/narrowing.ts";
import { previewInput } from "../../src/core/api/inputs.ts";
import { fieldOf, namesOfKind, storedFieldsWhere } from "../../src/core/preview-fields/names.ts";
import { isProtected } from "../../src/core/routes/route.ts";
import { newTable } from "./table.js";

/** A field, the admin's settings beside `private`, and what a lower rank changes in them. */
const WIDER = [
  ["sharing", {}, { sharing: "org" }],
  ["sharing", { sharing: "pin" }, { sharing: "authenticated" }],
  ["sharing", { sharing: "link", network: ["127.0.0.0/24"] }, { sharing: "authenticated" }],
  ["sharing", { sharing: "authenticated" }, { sharing: "pin" }],
  ["protocol", {}, { protocol: "tcp" }],
  ["protocol", { protocol: "tcp" }, { protocol: "http" }],
  ["ttlSeconds", { ttlSeconds: 600 }, { ttlSeconds: 6000 }],
  ["network", { network: ["127.0.0.0/24"] }, { network: ["127.0.0.0/23"] }],
  ["network", { network: ["0.0.0.0/0"] }, { network: ["::/0"] }],
  ["allowedPrincipals", { allowedPrincipals: ["a@acme.example"] }, { allowedPrincipals: [] }],
  ["allowedEmailDomains", { allowedEmailDomains: ["acme.example"] }, { allowedEmailDomains: ["other.example"] }],
  ["allowedEmails", { allowedEmails: ["a@acme.example"] }, { allowedEmails: ["*@acme.example"] }],
  ["allowedOrigins", {}, { allowedOrigins: ["https://other.example"] }],
  ["embedOrigins", {}, { embedOrigins: ["https://other.example"] }],
  ["openPaths", { openPaths: ["/hook"] }, { openPaths: ["/hook/*"] }],
  ["openPaths", { openPaths: ["/hook"] }, { openPaths: ["/hooks"] }],
  ["hostMode", { hostMode: "localhost" }, { hostMode: "auto" }],
  ["hostMode", { hostMode: "preserve" }, { hostMode: "localhost" }],
  ["hostMode", {}, { hostMode: "transparent" }],
  ["appHost", { appHost: "shop.localhost" }, { appHost: "admin.localhost" }],
  ["reportProblems", { reportProblems: false }, { reportProblems: true }],
  ["passAuthorization", {}, { passAuthorization: true }],
  ["passAuthorization", { passAuthorization: false }, { passAuthorization: undefined }],
  [
    "passAuthorization",
    { hostMode: "localhost", openPaths: ["/hook"], passAuthorization: false },
    { passAuthorization: undefined },
  ],
  ["passIdentity", {}, { passIdentity: true }],
  ["passIdentity", { passIdentity: true, upstream: "http://127.0.0.1:1" }, { upstream: undefined }],
];

/** These need a gateway's settings, so the rule is asked directly. */
const WIDER_BY_SETTINGS = [
  ["publicPort", { publicPort: 30_000 }],
  ["forwardAuthURL", { forwardAuthURL: "https://sso.example/" }],
];

const NOT_JUDGED = {
  move: "the preview is judged at its new port, as move.test.js shows",
  port: "a restriction belongs to its port",
  companions: "each is judged as a port",
  label: "labels have holds of their own",
  description: "it admits nobody",
  metadata: "it admits nobody",
  warm: "it admits nobody",
  linkTtlSeconds: "a link ends with its preview",
  replace: "it is no setting",
  ...Object.fromEntries(namesOfKind("address").map((name) => [name, "only the admin sets an address"])),
};

const NARROWER = [
  [{ sharing: "pin" }, { sharing: "private" }],
  [{ sharing: "link", network: ["127.0.0.0/24"] }, { sharing: "pin" }],
  [{ sharing: "authenticated" }, { sharing: "org" }],
  [{ network: ["127.0.0.0/24", "127.0.0.0/30", "::1"] }, { network: ["127.0.0.128/25", "::ffff:127.0.0.9", "::1"] }],
  [{ allowedEmails: ["*@Acme.example"] }, { allowedEmails: ["A@acme.example"] }],
  [{ openPaths: ["/a/*", "/b"] }, { openPaths: ["/a/", "/a/b/*", "/b"] }],
  [{ passIdentity: true, passAuthorization: true }, { passIdentity: false }],
  [{ passIdentity: true, passAuthorization: true }, { passAuthorization: undefined }],
  [{ passAuthorization: false }, { hostMode: "localhost", passAuthorization: undefined }],
  [{ appHost: "shop.localhost" }, { sharing: "private", network: ["127.0.0.1"], appHost: undefined }],
];

/** A sandbox whose port 1 the admin has exposed, and a call by its connector. */
async function restricted(settings) {
  const { ask, askAs, sql } = newTable();
  await ask("createSandbox", { id: "box", orgId: "acme", maxSharing: "public" });
  expect(await ask("exposePort", "box", { port: 1, ...settings })).toMatchObject({ created: true });
  const [{ epoch }] = await sql("SELECT epoch FROM sandboxes");
  return (name, argument) => askAs({ kind: "connector", sandboxId: "box", epoch }, name, "box", argument);
}

describe("rank", () => {
  test("has a case for every field", () => {
    const judged = [...WIDER, ...WIDER_BY_SETTINGS].map(([field]) => field);
    expect(new Set([...judged, ...Object.keys(NOT_JUDGED)])).toEqual(new Set(Object.keys(previewInput.shape)));
  });

  test.for(WIDER)("refuses a wider %s: %j changed by %j", async ([, settings, change]) => {
    const asConnector = await restricted(settings);
    const wider = { ...settings, ...change, port: 1, replace: true };
    expect(await asConnector("exposePort", wider)).toBe("forbidden");
    expect(await asConnector("declarePorts", [wider])).toBe("forbidden");
    await asConnector("revokePort", 1);
    expect(await asConnector("exposePort", wider)).toBe("forbidden");
  });

  test.for(WIDER_BY_SETTINGS)("refuses an added %s", ([field, change]) => {
    const limit = { sharing: "public", network: ["127.0.0.1"], expiresAt: null };
    expect(widerSetting({ ...limit, ...change }, limit)).toBe(field);
  });

  test.for(NARROWER)("lets %j be changed by %j", async ([settings, change]) => {
    const asConnector = await restricted(settings);
    const narrower = { ...settings, ...change, port: 1, replace: true };
    expect(await asConnector("exposePort", narrower)).toMatchObject({ created: true });
  });

  test("compares only so much in one call", async () => {
    const network = Array.from({ length: 500 }, (_, index) => `fd00:1111:2222:3333:4444:5555:6666:${index}`);
    const companions = Array.from({ length: 16 }, (_, index) => 100 + index);
    const { ask, askAs, sql } = newTable();
    await ask("createSandbox", { id: "box", maxPorts: 256 });
    for (const port of [1, 2, 3, 4]) await ask("exposePort", "box", { port, companions, network });
    const [{ epoch }] = await sql("SELECT epoch FROM sandboxes");
    const expose = (input) => askAs({ kind: "connector", sandboxId: "box", epoch }, "exposePort", "box", input);
    expect(await expose({ port: 5, companions, network })).toBe("too_large");
    expect(await expose({ port: 5, companions: [100], network })).toMatchObject({ created: true });
  });
});

describe("a change of a synced route", () => {
  const route = { label: "a", sandboxId: "box", port: 1, sharing: "link", via: "tunnel:box" };
  /** A token is replaced while its route lives on, and reports and warming are no part of a stream. */
  const HARMLESS = ["token", "reportProblems", "warm"];
  const fields = namesOfKind("policy", "address");

  test.for(fields.filter((field) => !HARMLESS.includes(field)))("in %s ends its open streams", (field) => {
    expect(admissionDigest({ ...route, [field]: "changed" })).not.toBe(admissionDigest(route));
  });

  test.for([...HARMLESS, "expiresAt"])("in %s does not", (field) => {
    expect(admissionDigest({ ...route, [field]: 1 })).toBe(admissionDigest(route));
  });
});

test("a preview's digest is the released one, so that streams last while a deployment runs both releases", () => {
  const settings = { protocol: "http", hostMode: "auto", companions: [2], embedOrigins: ["https://other.example"] };
  const route = { label: "a", sandboxId: "box", port: 1, sharing: "link", via: "tunnel:box", previewId: "pv_1" };
  expect(admissionDigest({ ...route, ...settings })).toBe("x9Iq_U793YOuMEVP");
});

test("a synced route's digest keeps the order of its fields", () => {
  const route = {
    label: "a",
    sandboxId: "box",
    port: 1,
    sharing: "link",
    via: "direct",
    upstream: "http://127.0.0.1:1",
  };
  const settings = { embedOrigins: [], hostMode: "auto", appHost: "a.localhost", nodeEndpoint: "127.0.0.1:2" };
  const switches = { passAuthorization: true, passIdentity: true };
  expect(admissionDigest({ ...route, ...settings, ...switches })).toBe("XQwe-kupD6anI0MI");
});

test.for(namesOfKind("basic", "policy", "address"))("the digest follows what the table says of %s", (field) => {
  const route = { label: "a", sandboxId: "box", port: 1, sharing: "link" };
  const differs = admissionDigest({ ...route, [field]: "changed" }) !== admissionDigest(route);
  expect(differs).toBe(fieldOf(field).endsStreams);
});

test.for(storedFieldsWhere((field) => field.restricts))("a public route with %s counts as protected", (field) => {
  expect(isProtected({ sharing: "public", [field]: ["someone"] })).toBe(true);
});
