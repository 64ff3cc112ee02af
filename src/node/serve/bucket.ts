import aws4 from "aws4";
import { digest } from "../../core/credentials/secrets.ts";
import { nodeFetch } from "../io/net.ts";

/** Beside workerd's own objects. It holds a digest of the cluster's key. */
const MARK = "porthole-cluster-key";
const TIMEOUT_MS = 10_000;

const CAUSES: Record<string, string> = {
  NoSuchBucket: "there is no such bucket",
  InvalidAccessKeyId: "it does not know AWS_ACCESS_KEY_ID",
  Unauthorized: "it does not know AWS_ACCESS_KEY_ID",
  SignatureDoesNotMatch: "AWS_SECRET_ACCESS_KEY is wrong",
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
  credentials: { accessKeyId: string; secretAccessKey: string; sessionToken: string };
}

/** Makes sure that a node may join, before it can take an object that the others could not reach. */
export async function checkBucket(bucket: Bucket, key: string): Promise<void> {
  const mark = digest(`porthole cluster key ${key}`);
  const create = (): Promise<Response> => send(bucket, "PUT", { "if-none-match": "*" }, mark);
  // 409 is S3's answer to two nodes that are both the first.
  await requireStatus(bucket, await create(), 200, 409, 412);
  const stored = await requireStatus(bucket, await send(bucket, "GET"), 200);
  if (stored !== mark) throw refusal(bucket, "its cluster has another PORTHOLE_CLUSTER_KEY");
  // Without these, two nodes could each believe that an object is theirs.
  for (const attempt of [create, () => send(bucket, "PUT", { "if-match": '"0"' }, mark)]) {
    const response = await attempt();
    if (response.ok) throw refusal(bucket, "its store ignores conditional writes, which a cluster depends on");
    await requireStatus(bucket, response, 409, 412);
  }
}

async function send(
  bucket: Bucket,
  method: string,
  headers: Record<string, string> = {},
  body = "",
): Promise<Response> {
  const { endpoint, name, prefix, region, credentials } = bucket;
  const path = `/${name}${prefix}/${MARK}`;
  const request = { service: "s3", region, host: new URL(endpoint).host, method, path, headers, body };
  const signed = aws4.sign(request, credentials).headers as Record<string, string>;
  try {
    const init = { method, headers: signed, body, signal: AbortSignal.timeout(TIMEOUT_MS) };
    // As workerd will: through no proxy.
    return await nodeFetch(endpoint + path, init, true);
  } catch (error) {
    const { code, name: kind } = error as NodeJS.ErrnoException;
    throw refusal(bucket, `${endpoint} cannot be reached (${kind === "AbortError" ? "no answer" : code})`);
  }
}

/** Gives the body. Of an error, only the code is shown: the rest quotes the request's credentials. */
async function requireStatus(bucket: Bucket, response: Response, ...expected: number[]): Promise<string> {
  const text = await response.text();
  if (expected.includes(response.status)) return text;
  const code = /<Code>(\w{1,64})</.exec(text)?.[1];
  throw refusal(bucket, (code && CAUSES[code]) ?? `it answers ${response.status} ${code ?? ""}`.trim());
}

function refusal({ name, prefix }: Bucket, cause: string): Error {
  return new Error(`Cannot use the bucket s3://${name}${prefix}: ${cause}.`);
}
