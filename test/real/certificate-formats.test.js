// Files as OpenSSL writes them. Where one is refused with a command, that command has to make it usable.
import { execFileSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { realPart } from "../../scripts/lib/real-parts.mjs";
import { loadKeypair } from "../../src/node/serve/certificate.ts";
import { scratch } from "../support/gateway.js";

const directory = scratch();
const openssl = (line) => execFileSync(realPart("openssl"), line.split(" "), { cwd: directory, stdio: "pipe" });
const load = (...names) => loadKeypair(...names.map((name) => join(directory, name)), "example.test").certificate;

let certificate;
beforeAll(() => {
  openssl(
    "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=DNS:*.example.test -keyout k -out c",
  );
  certificate = String(new X509Certificate(readFileSync(join(directory, "c"))));
});

function commandNamedFor(...names) {
  try {
    return `none, since it reads ${load(...names)}`;
  } catch ({ message }) {
    return /: openssl (.*)$/.exec(message)?.[1] ?? message;
  }
}

test.for([
  ["x509 -in c -outform DER", ["made", "k"]],
  ["x509 -in c -text", ["made", "k"]],
  ["x509 -in c -trustout -addtrust serverAuth", ["made", "k"]],
  ["rsa -in k -traditional", ["c", "made"]],
  ["rsa -in k -traditional -outform DER", ["c", "made"]],
])("what `openssl %s` writes is read", ([making, names]) => {
  openssl(`${making} -out made`);
  expect(load(...names)).toBe(certificate);
});

test.for([
  ["pkcs12 -export -in c -inkey k -passout pass:hunter2", ["made", "made"], ["both.pem", "both.pem"]],
  ["crl2pkcs7 -nocrl -certfile c", ["made", "k"], ["fullchain.pem", "k"]],
  ["crl2pkcs7 -nocrl -certfile c -outform DER", ["made", "k"], ["fullchain.pem", "k"]],
  ["pkey -in k -aes256 -passout pass:hunter2", ["c", "made"], ["c", "key.pem"]],
])("what `openssl %s` writes is converted by the command that its refusal names", ([making, before, after]) => {
  openssl(`${making} -out made`);
  const password = making.includes("-passout") ? " -passin pass:hunter2" : "";
  openssl(commandNamedFor(...before).replace("FILE", "made") + password);
  expect(load(...after)).toBe(certificate);
});

test("a certificate request is named", () => {
  openssl("req -new -key k -subj /CN=test -out made");
  expect(() => load("made", "k")).toThrow("a certificate request");
});
