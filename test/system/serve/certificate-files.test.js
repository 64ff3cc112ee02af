// Certificates and keys as authorities, panels and editors hand them out.
import { createPrivateKey, X509Certificate } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { generate } from "selfsigned";
import { expect, onTestFinished, test } from "vitest";
import { loadKeypair } from "../../../src/node/serve/certificate.ts";
import { scratch, startGateway } from "../../support/gateway.js";
import { send } from "../../support/http.js";

const DAY = 86_400_000;
const AUTHORITY = [{ name: "basicConstraints", cA: true, critical: true }];
const WILDCARD = [{ name: "subjectAltName", altNames: [{ type: 2, value: "*.preview.localhost" }] }];

function issue(name, extensions, issuer, more) {
  const ca = issuer && { cert: issuer.cert, key: issuer.private };
  const options = { keyType: "ec", algorithm: "sha256", notBeforeDate: new Date(Date.now() - 9 * DAY) };
  return generate([{ name: "commonName", value: name }], { ...options, extensions, ca, ...more });
}

const root = await issue("root", AUTHORITY);
const upper = await issue("upper", AUTHORITY, root);
const lower = await issue("lower", AUTHORITY, upper);
const leaf = await issue("leaf", WILDCARD, lower);
const expired = await issue("expired", WILDCARD, lower, {
  keyPair: { privateKey: leaf.private, publicKey: leaf.public },
  notAfterDate: new Date(Date.now() - DAY),
});
const [LEAF, LOWER, UPPER, EXPIRED] = [leaf, lower, upper, expired].map(({ cert }) => `${new X509Certificate(cert)}`);
const CHAIN = LEAF + LOWER + UPPER;
const keyAs = (type, format, more) => createPrivateKey(leaf.private).export({ type, format, ...more });
const KEY = keyAs("pkcs8", "pem");
const LOCKED = { cipher: "aes-256-cbc", passphrase: "hunter2" };
const derOf = (...pems) => Buffer.concat(pems.map((pem) => new X509Certificate(pem).raw));

const directory = scratch();
let files = 0;
function fileOf(content) {
  const path = join(directory, `${++files}.pem`);
  writeFileSync(path, content);
  return path;
}
const load = (certificate, key) => loadKeypair(fileOf(certificate), fileOf(key), "preview.localhost");

test.for(
  Object.entries({
    "with CRLF and a byte-order mark": (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`,
    "in UTF-16": (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
    indented: (text) => text.replace(/^/gm, "    "),
    "indented with no-break spaces": (text) => text.replace(/^/gm, "\u00a0\u00a0"),
    "joined without a line break": (text) => text.replaceAll("-----\n-----", "----------").trim(),
    "on one line": (text) => text.replaceAll("\n", " "),
    "as a JSON string": (text) => JSON.stringify(text),
    "after a note in Latin-1": (text) => Buffer.from(`0: Zertifikat für uns\n${text}`, "latin1"),
    "in base64": (text) => Buffer.from(text).toString("base64"),
    gzipped: (text) => gzipSync(text),
  }),
)("a chain and a key are read %s", ([, change]) => {
  expect(load(change(CHAIN), change(KEY))).toMatchObject({ certificate: CHAIN, key: KEY });
});

test.for([
  ["a reversed chain", UPPER + LOWER + LEAF, KEY],
  ["a shuffled chain", LEAF + UPPER + LOWER, KEY],
  ["a chain that has its leaf twice", LEAF + CHAIN, KEY],
  ["a renewal that was appended", EXPIRED + LOWER + UPPER + CHAIN, KEY],
  ["one file with the key first", KEY + CHAIN, KEY + CHAIN],
  ["one file with the key last", CHAIN + KEY, CHAIN + KEY],
  ["DER", derOf(LEAF, LOWER, UPPER), keyAs("pkcs8", "der")],
  ["a key in SEC 1 as DER", CHAIN, keyAs("sec1", "der")],
  [
    "a key after its curve",
    CHAIN,
    `-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n${keyAs("sec1", "pem")}`,
  ],
  ["a key without its BEGIN and END lines", CHAIN, KEY.replace(/^-.*$/gm, "")],
])("%s gives the chain in order, and the key", ([, certificate, key]) => {
  expect(load(certificate, key)).toMatchObject({ certificate: CHAIN, key: KEY });
});

test("a certificate that is no issuer of the chain is still sent, after it", () => {
  expect(load(UPPER + LEAF, KEY).certificate).toBe(LEAF + UPPER);
});

test.for([
  ["is empty", "\n", KEY],
  ["is not a PEM certificate, but a private key", KEY, CHAIN],
  ["is not a PEM private key, but a certificate", CHAIN, CHAIN],
  ["is not a PEM private key, but a public key", CHAIN, leaf.public],
  ["is not a PEM certificate, nor one in DER", "<html>Not found</html>", KEY],
  ["is an authority's", LOWER + UPPER, KEY],
  ["does not match the key", CHAIN, root.private],
  ["expired on", EXPIRED + LOWER, KEY],
  ["is cut off", CHAIN.slice(0, -100), KEY],
  ["is cut off", CHAIN.slice(100), KEY],
  ["is cut off", LEAF + LOWER.slice(100) + UPPER, KEY],
  ["Certificate 2 in", LEAF + LOWER.replace(/\n.*\n/, "\n"), KEY],
  ["Certificate 2 in", derOf(LEAF, LOWER).subarray(0, -9), KEY],
  ["is damaged", CHAIN, KEY.replace(/\n.*\n/, "\n")],
  ["has a passphrase", CHAIN, keyAs("pkcs8", "pem", LOCKED)],
  ["has a passphrase", CHAIN, keyAs("sec1", "pem", LOCKED)],
  ["has a passphrase", CHAIN, keyAs("pkcs8", "der", LOCKED)],
  ["is a Java keystore", Buffer.from("feedfeed00000002", "hex"), KEY],
  ["is a ZIP archive", `PK\x03\x04${CHAIN}`, KEY],
])("the cause is named: %s (%#)", ([cause, certificate, key]) => {
  expect(() => load(certificate, key)).toThrow(cause);
});

test("a client that knows only the root accepts `serve` on one file with a key and a reversed chain", async () => {
  const both = fileOf(UPPER + LOWER + LEAF + KEY);
  const gateway = await startGateway({
    args: ["--tls-cert", both, "--tls-key", both],
    node: process.env.npm_node_execpath,
  });
  onTestFinished(() => gateway.stop());
  expect((await send(`https://api.preview.localhost:${gateway.port}/healthz`, { ca: root.cert })).status).toBe(200);
});
