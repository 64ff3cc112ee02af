// Reads certificates and keys as authorities, panels and editors hand them out. No error quotes a file: it may hold a key.
import { createPrivateKey, type KeyObject, X509Certificate } from "node:crypto";
import { decodeLoosely, FileError, readBytes } from "../io/text-file.ts";

/** One thing in a file: a PEM block, or all of a DER file under the label that it would have. */
interface Block {
  label: string;
  der: Buffer;
  isEncrypted: boolean;
}

const DER_SEQUENCE = 0x30;
const KEY_TYPES = ["pkcs8", "pkcs1", "sec1"] as const;

const PKCS7 = "a PKCS #7 bundle (.p7b). Convert it with: openssl pkcs7 -print_certs -in FILE -out fullchain.pem";
/** By their first bytes in hex, past the length of a DER file. */
const BINARY_FORMATS: [RegExp, string][] = [
  [
    /^30(?:80|81..|82.{4}|83.{6})02010330/,
    "a PKCS #12 file (.pfx, .p12). Convert it, and give the result as both certificate and key: openssl pkcs12 -nodes -in FILE -out both.pem",
  ],
  [/^30(?:80|81..|82.{4}|83.{6})06092a864886f70d010702/, `${PKCS7} -inform DER`],
  [
    /^(?:feedfeed|cececece)/,
    "a Java keystore. Make a PKCS #12 file of it with: keytool -importkeystore -deststoretype PKCS12 -srckeystore FILE -destkeystore both.p12",
  ],
];

/** What a file holds in place of what it should, by the label. */
const CONTENTS: [RegExp, string][] = [
  [/^PKCS ?#?7/, PKCS7],
  [/REQUEST$/, "a certificate request, which an authority has yet to sign"],
  [/^OPENSSH/, "an SSH key"],
  [/PRIVATE KEY$/, "a private key"],
  [/PUBLIC KEY$/, "a public key"],
  [/CERTIFICATE$/, "a certificate"],
];

/** Every certificate of a file, in its order. There is at least one. */
export function readCertificates(path: string): X509Certificate[] {
  const blocks = readBlocks(path);
  const found = blocks.filter(({ label }) => label.endsWith("CERTIFICATE"));
  if (found.length === 0) throw new FileError(`${path} is not a PEM certificate${describe(blocks)}`);
  return found.map(({ der }, index) => {
    const certificate = parseCertificate(der);
    if (!certificate) throw new FileError(`Certificate ${index + 1} in ${path} is damaged.`);
    return certificate;
  });
}

export function readPrivateKey(path: string): KeyObject {
  const blocks = readBlocks(path);
  const block = blocks.find(({ label }) => /^(?!OPENSSH).*PRIVATE KEY$/.test(label));
  if (!block) throw new FileError(`${path} is not a PEM private key${describe(blocks)}`);
  if (block.isEncrypted)
    throw new FileError(`The key in ${path} has a passphrase. Remove it with: openssl pkey -in FILE -out key.pem`);
  const key = parseKey(block.der);
  if (typeof key === "string") throw new FileError(`The key in ${path} is damaged.`);
  return key;
}

/** The chain as TLS sends it: the leaf, each one's issuer, and then the others, which may be cross-signed ones. */
export function chainFrom(leaf: X509Certificate, others: X509Certificate[]): X509Certificate[] {
  const left = new Map(others.map((certificate) => [certificate.fingerprint256, certificate]));
  const chain: X509Certificate[] = [];
  for (let next: X509Certificate | undefined = leaf; next; ) {
    const last: X509Certificate = next;
    chain.push(last);
    left.delete(last.fingerprint256);
    next = [...left.values()].find((issuer) => last.checkIssued(issuer) && last.verify(issuer.publicKey));
  }
  return [...chain, ...left.values()];
}

function readBlocks(path: string): Block[] {
  const bytes = readBytes(path);
  const text = decodeLoosely(bytes);
  if (text.trim() === "") throw new FileError(`${path} is empty.`);
  const blocks = blocksIn(path, bytes);
  // Kubernetes shows a secret in base64, and some panels leave out the BEGIN and END lines.
  return blocks.length === 0 && /^[\s\w+/=]+$/.test(text) ? blocksIn(path, Buffer.from(text, "base64")) : blocks;
}

function blocksIn(path: string, bytes: Buffer): Block[] {
  const head = bytes.toString("hex", 0, 20);
  const format = BINARY_FORMATS.find(([signature]) => signature.test(head));
  if (format) throw new FileError(`${path} is ${format[1]}`);
  const blocks = bytes[0] === DER_SEQUENCE ? derBlocks(bytes) : [];
  return blocks.length > 0 ? blocks : pemBlocks(path, decodeLoosely(bytes));
}

/** White space means nothing, and neither does the text around the blocks. */
function pemBlocks(path: string, text: string): Block[] {
  // A value that was copied out of JSON has its line breaks spelt out.
  const [before = "", ...pieces] = text.replace(/\\[rn]/g, "\n").split(/-----BEGIN\s/);
  const cutOff = new FileError(`${path} is cut off: its BEGIN and END lines do not pair up.`);
  if (before.includes("-----END")) throw cutOff;
  return pieces.map((piece) => {
    const [, label, body, after = ""] = /^([^-]{1,40})-----(.*?)-----END\s\1(.*)$/s.exec(piece) ?? [];
    if (label === undefined || body === undefined || after.includes("-----END")) throw cutOff;
    const isEncrypted = label.startsWith("ENCRYPTED") || body.includes("Proc-Type:");
    return { label: label.replace(/\s/g, " "), der: Buffer.from(body.replace(/\s/g, ""), "base64"), isEncrypted };
  });
}

/** A key, or certificates one after the other. */
function derBlocks(bytes: Buffer): Block[] {
  const key = parseKey(bytes);
  if (key !== "unreadable") return [{ label: "PRIVATE KEY", der: bytes, isEncrypted: key === "encrypted" }];
  const blocks: Block[] = [];
  for (let rest = bytes; rest[0] === DER_SEQUENCE; ) {
    const certificate = parseCertificate(rest);
    // Node would also find a PEM certificate in a text that only begins like DER.
    const isDer = certificate?.raw.equals(rest.subarray(0, certificate.raw.length));
    if (isDer || blocks.length > 0) blocks.push({ label: "CERTIFICATE", der: rest, isEncrypted: false });
    if (!certificate || !isDer) break;
    rest = rest.subarray(certificate.raw.length);
  }
  return blocks;
}

function parseCertificate(der: Buffer): X509Certificate | undefined {
  try {
    return new X509Certificate(der);
  } catch {
    return undefined;
  }
}

function parseKey(der: Buffer): KeyObject | "encrypted" | "unreadable" {
  for (const type of KEY_TYPES) {
    try {
      return createPrivateKey({ key: der, format: "der", type });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ERR_MISSING_PASSPHRASE") return "encrypted";
    }
  }
  return "unreadable";
}

/** Ends the sentence that says what a file is not. One that ends in a command gets no full stop. */
function describe(blocks: Block[]): string {
  const content = CONTENTS.find(([pattern]) => blocks.some(({ label }) => pattern.test(label)))?.[1];
  if (!content) return ", nor one in DER.";
  return content === PKCS7 ? `, but ${content}` : `, but ${content}.`;
}
