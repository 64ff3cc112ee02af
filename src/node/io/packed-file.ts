// Tells compressed, archived and encrypted files by their first bytes, since their names may say anything.

/** Enough for every signature below. */
export const SIGNATURE_BYTES = 512;

interface Packing {
  name: string;
  /** The bytes, in Latin-1, that such a file has at `offset`. */
  signature: string;
  offset?: number;
  /** Undoes it. */
  command: string;
}

export const GZIP: Packing = { name: "compressed with gzip", signature: "\x1f\x8b", command: "gunzip" };

const PACKINGS: Packing[] = [
  GZIP,
  { name: "compressed with Zstandard", signature: "\x28\xb5\x2f\xfd", command: "unzstd" },
  { name: "compressed with xz", signature: "\xfd7zXZ\0", command: "unxz" },
  { name: "compressed with bzip2", signature: "1AY&SY", offset: 4, command: "bunzip2" },
  { name: "a ZIP archive", signature: "PK\x03\x04", command: "unzip" },
  { name: "a 7-Zip archive", signature: "7z\xbc\xaf\x27\x1c", command: "7z x" },
  { name: "a tar archive", signature: "ustar\0", offset: 257, command: "tar -xf" },
  { name: "a tar archive", signature: "ustar  \0", offset: 257, command: "tar -xf" },
  { name: "encrypted with age", signature: "age-encryption.org/", command: "age --decrypt" },
  { name: "encrypted with age", signature: "-----BEGIN AGE ENCRYPTED FILE", command: "age --decrypt" },
  { name: "encrypted with PGP", signature: "-----BEGIN PGP MESSAGE", command: "gpg --decrypt" },
];

export function packingOf(bytes: Buffer): Packing | undefined {
  const head = bytes.toString("latin1", 0, SIGNATURE_BYTES);
  return PACKINGS.find(({ signature, offset }) => head.startsWith(signature, offset));
}
