import aws4 from "aws4";
import { digest } from "../../core/credentials/secrets.ts";
import { sleep } from "../../core/time/deadline.ts";
import type { CredentialSource, Credentials } from "./credentials.ts";
import { type Answer, fetchDirectly, isBusy, TransientError } from "./direct-fetch.ts";

/** The name of an object beside workerd's own. It holds a digest of the cluster's key. */
const MARK = "porthole-cluster-key";
/** A second object, which is only there to be written to. */
const PROBE = "porthole-write-check";

/** How long a starting node waits for its store, which may have been started with it. */
const START_PATIENCE_MS = 60_000;
const START_POLL_MS = 1000;

const CAUSES: Record<string, string> = {
  NoSuchBucket: "there is no such bucket",
  InvalidAccessKeyId: "it does not know AWS_ACCESS_KEY_ID",
  Unauthorized: "it does not know AWS_ACCESS_KEY_ID",
  SignatureDoesNotMatch: "AWS_SECRET_ACCESS_KEY is wrong",
  ExpiredToken: "AWS_SESSION_TOKEN has expired",
  RequestTimeTooSkewed: "this machine's clock is wrong",
  AccessDenied: "these keys may not read and write it",
  PermanentRedirect: "it is not in AWS_REGION",
  AuthorizationHeaderMalformed: "it is not in AWS_REGION",
};

export interface Bucket {
  name: string;
  /** Empty, or with a slash in front. */
  prefix: string;
  endpoint: string;
  region: string;
  credentials: CredentialSource;
}

export type Send = (method: string, key: string, headers?: Record<string, string>, body?: string) => Promise<Answer>;

/** `checkBucket` for a node that is starting. It waits for a store that is not up yet, but not for a wrong setting. */
export async function awaitBucket(
  bucket: Bucket,
  clusterKey: string,
  note: (line: string) => void,
  patienceMs: number = START_PATIENCE_MS,
): Promise<void> {
  const deadline = performance.now() + patienceMs;
  for (let said = ""; ; await sleep(START_POLL_MS)) {
    try {
      return await checkBucket(bucket, clusterKey);
    } catch (error) {
      const leftMs = deadline - performance.now();
      if (!(error instanceof TransientError) || leftMs <= 0) throw error;
      if (error.message !== said) note(`${error.message} Trying again for ${Math.ceil(leftMs / 1000)} s.`);
      said = error.message;
    }
  }
}

/** Makes sure that a node may join, before it can take an object that the others could not reach. */
export async function checkBucket(bucket: Bucket, clusterKey: string): Promise<void> {
  const send = signedSender(bucket, await bucket.credentials.load());
  const mark = digest(`porthole cluster key ${clusterKey}`);
  const stored = await readOrCreate(bucket, send, MARK, mark);
  if (stored !== mark) throw refusal(bucket, "its cluster has another PORTHOLE_CLUSTER_KEY");
  await readOrCreate(bucket, send, PROBE, mark);
  // Without conditional writes, two nodes could each believe that an object is theirs. Each is tried on a key of its own, since R2
  // takes one write a second to a key.
  const conditions = { [MARK]: { "if-none-match": "*" }, [PROBE]: { "if-match": '"0"' } };
  for (const [key, condition] of Object.entries(conditions)) {
    const answer = await send("PUT", key, condition, mark);
    if (answer.status < 300) throw refusal(bucket, "its store ignores conditional writes, which a cluster depends on");
    requireStatus(bucket, answer, 409, 412);
  }
}

/** Gives what the key holds. Only a cluster's first node has to write it. */
async function readOrCreate(bucket: Bucket, send: Send, key: string, content: string): Promise<string> {
  const found = await send("GET", key);
  if (found.status === 200) return found.text;
  // Whatever kept the read from working, the write names it too. 409 and 412 mean that another node was first.
  requireStatus(bucket, await send("PUT", key, { "if-none-match": "*" }, content), 200, 409, 412);
  return requireStatus(bucket, await send("GET", key), 200);
}

export function signedSender(bucket: Bucket, credentials: Credentials): Send {
  const { endpoint, name, prefix, region } = bucket;
  return (method, key, headers = {}, body = "") => {
    const path = `/${name}${prefix}/${key}`;
    const request = {
      service: "s3",
      region,
      host: new URL(endpoint).host,
      method,
      path,
      headers: { ...headers },
      body,
    };
    const signed = aws4.sign(request, credentials).headers as Record<string, string>;
    return fetchDirectly(endpoint + path, { method, headers: signed, body }).catch((error: Error) => {
      throw refusal(bucket, error.message, error instanceof TransientError);
    });
  };
}

/** Gives the body. An error's message names only its code: the rest quotes the request's credentials. */
export function requireStatus(bucket: Bucket, answer: Answer, ...expected: number[]): string {
  const { status, text } = answer;
  if (expected.includes(status)) return text;
  const code = /<Code>(\w{1,64})</.exec(text)?.[1];
  throw refusal(bucket, (code && CAUSES[code]) ?? `it answers ${status} ${code ?? ""}`.trim(), isBusy(answer));
}

function refusal({ name, prefix }: Bucket, cause: string, isTransient = false): Error {
  const message = `Cannot use the bucket s3://${name}${prefix}: ${cause}.`;
  return isTransient ? new TransientError(message) : new Error(message);
}
