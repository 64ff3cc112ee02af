import type { X509Certificate } from "node:crypto";
import { watchFile, writeFileSync } from "node:fs";
import { join } from "node:path";
import { FileError, fileError } from "../io/text-file.ts";
import { chainFrom, readCertificates, readPrivateKey } from "./certificate-files.ts";

const POLL_MS = 1000;
const DAY_MS = 86_400_000;

export type KeypairFiles = [certificate: string, key: string];

export interface Keypair {
  /** Both as PEM text. */
  certificate: string;
  key: string;
  endsAt: number;
}

/** Reads a certificate and key, and refuses a pair that no browser would accept for the domain. */
export function loadKeypair(certificatePath: string, keyPath: string, domain: string): Keypair {
  const certificates = readCertificates(certificatePath);
  const privateKey = readPrivateKey(keyPath);
  const refuse = (why: string): never => {
    throw new FileError(`The certificate in ${certificatePath} ${why}.`);
  };
  // A renewal that keeps its key may have been appended to the file.
  const leaves = certificates
    .filter((certificate) => certificate.checkPrivateKey(privateKey))
    .sort((a, b) => Date.parse(b.validTo) - Date.parse(a.validTo));
  if (leaves.length === 0 && certificates.every(({ ca, subjectAltName }) => ca && !subjectAltName))
    refuse("is an authority's. Give the file that also holds the domain's own, such as fullchain.pem");
  const leaf =
    leaves.find((each) => !faultOf(each, domain)) ?? leaves[0] ?? refuse(`does not match the key in ${keyPath}`);
  const fault = faultOf(leaf, domain);
  if (fault) refuse(fault);
  const others = certificates.filter((certificate) => !leaves.includes(certificate));
  return {
    certificate: chainFrom(leaf, others).join(""),
    key: privateKey.export({ type: "pkcs8", format: "pem" }).toString(),
    endsAt: Date.parse(leaf.validTo),
  };
}

function faultOf(leaf: X509Certificate, domain: string): string | undefined {
  if (Date.parse(leaf.validTo) < Date.now()) return `expired on ${leaf.validTo}`;
  if (Date.parse(leaf.validFrom) > Date.now()) return `is not valid before ${leaf.validFrom}`;
  return leaf.checkHost(`any-label.${domain}`) ? undefined : `does not cover *.${domain}`;
}

/** Calls `use` whenever the files come to hold another good pair. A renewal writes them one after the other. */
export function watchKeypair(
  paths: KeypairFiles,
  domain: string,
  use: (keypair: Keypair) => void,
  warn: (problem: string) => void,
): void {
  const reload = (): void => {
    try {
      use(loadKeypair(...paths, domain));
    } catch (error) {
      warn((error as Error).message);
    }
  };
  let timer: NodeJS.Timeout | undefined;
  // Polling follows symbolic links, which is how certbot and Kubernetes replace a certificate.
  for (const path of paths) {
    watchFile(path, { interval: POLL_MS, persistent: false }, () => {
      clearTimeout(timer);
      timer = setTimeout(reload, POLL_MS).unref();
    });
  }
}

/** The data directory's own certificate for the domain. It is kept, so that a client has to be told to trust it only once. */
export async function selfSignedFiles(directory: string, domain: string): Promise<KeypairFiles> {
  const paths: KeypairFiles = [join(directory, "self-signed.pem"), join(directory, "self-signed.key")];
  try {
    if (loadKeypair(...paths, domain).endsAt > Date.now() + 30 * DAY_MS) return paths;
  } catch {
    // There is none yet, or it is for another domain.
  }
  // In a bundle of several files, a CommonJS package has only its default export.
  const { generate } = (await import("selfsigned")).default;
  const altNames = [
    { type: 2 as const, value: `*.${domain}` },
    { type: 2 as const, value: "localhost" },
    { type: 7 as const, ip: "127.0.0.1" },
  ];
  const made = await generate([{ name: "commonName", value: "Porthole, self-signed" }], {
    keyType: "ec",
    algorithm: "sha256",
    extensions: [{ name: "subjectAltName", altNames }],
    notBeforeDate: new Date(Date.now() - DAY_MS),
    // Apple's systems refuse a certificate that is valid for much longer.
    notAfterDate: new Date(Date.now() + 820 * DAY_MS),
  });
  try {
    writeFileSync(paths[1], made.private, { mode: 0o600 });
    writeFileSync(paths[0], made.cert);
  } catch (error) {
    throw fileError("write a certificate to", directory, error);
  }
  return paths;
}
