import { createPrivateKey, X509Certificate } from "node:crypto";
import { FileError, readTextFile } from "../io/text-file.ts";

/** PEM text. */
export interface Keypair {
  certificate: string;
  key: string;
}

/** Reads a certificate and key, and refuses a pair that no browser would accept for the domain. */
export function loadKeypair(certificatePath: string, keyPath: string, domain: string): Keypair {
  const [certificate, key] = [readTextFile(certificatePath), readTextFile(keyPath)];
  const leaf = attempt(() => new X509Certificate(certificate), `${certificatePath} is not a PEM certificate.`);
  const privateKey = attempt(
    () => createPrivateKey({ key, passphrase: "" }),
    `${keyPath} is not an unencrypted PEM private key.`,
  );
  const refuse = (why: string): never => {
    throw new FileError(`The certificate in ${certificatePath} ${why}.`);
  };
  if (!leaf.checkPrivateKey(privateKey)) refuse(`does not match the key in ${keyPath}`);
  if (Date.parse(leaf.validTo) < Date.now()) refuse(`expired on ${leaf.validTo}`);
  if (Date.parse(leaf.validFrom) > Date.now()) refuse(`is not valid before ${leaf.validFrom}`);
  if (!leaf.checkHost(`any-label.${domain}`)) refuse(`does not cover *.${domain}`);
  return { certificate, key: privateKey.export({ type: "pkcs8", format: "pem" }).toString() };
}

function attempt<T>(work: () => T, message: string): T {
  try {
    return work();
  } catch {
    throw new FileError(message);
  }
}
