export const POST_QUANTUM_GROUP = "X25519MLKEM768";

/** Goes by the version, since trying the group leaves an older OpenSSL an error, which then fails some other connection. */
export function hasPostQuantum(): boolean {
  return process.versions.openssl.localeCompare("3.5", "en", { numeric: true }) >= 0;
}
