import { hkdfSync } from "node:crypto";
import { CompactEncrypt, compactDecrypt } from "jose";
import { requireStatus, type Send, signedSender } from "../bucket.ts";
import type { Cluster } from "../cluster.ts";
import type { AcmeState, StateStorage } from "./state.ts";

const OBJECT = "porthole-acme";

/** One object beside workerd's own. It holds private keys, so it is encrypted with the cluster's key. */
export function bucketStorage({ bucket, key }: Cluster): StateStorage {
  const secret = new Uint8Array(hkdfSync("sha256", key, "", "porthole acme state", 32));
  const send: Send = async (...request) => signedSender(bucket, await bucket.credentials.load())(...request);
  const place = `s3://${bucket.name}${bucket.prefix}/${OBJECT}`;
  return {
    place,
    async load() {
      const answer = await send("GET", OBJECT);
      if (answer.status === 404) return { state: {} };
      const { plaintext } = await compactDecrypt(requireStatus(bucket, answer, 200), secret).catch(() => {
        throw new Error(`${place} does not open with PORTHOLE_CLUSTER_KEY. Remove the object to start anew.`);
      });
      return { state: JSON.parse(Buffer.from(plaintext).toString()) as AcmeState, version: answer.etag };
    },
    async save(state, version) {
      const sealed = await new CompactEncrypt(Buffer.from(JSON.stringify(state)))
        .setProtectedHeader({ alg: "dir", enc: "A256GCM" })
        .encrypt(secret);
      const answer = await send("PUT", OBJECT, version ? { "if-match": version } : { "if-none-match": "*" }, sealed);
      requireStatus(bucket, answer, 200, 409, 412);
      return answer.status === 200;
    },
  };
}
