import dns from "node:dns/promises";
import net from "node:net";
import ipaddr from "ipaddr.js";
import { randomSecret } from "../../core/credentials/secrets.ts";
import { PortholeError } from "../../core/errors.ts";
import { parseHttpUrl } from "../../core/http/hosts.ts";
import { formatHostPort, type HostPort, listen } from "../io/net.ts";
import type { Bucket } from "./bucket.ts";
import { readCredentialSource } from "./credentials.ts";

const MIN_KEY_BYTES = 32;
const PROBE_MS = 3000;
/** The ranges that workerd allows for a cluster, since traffic between nodes is not encrypted. */
const PRIVATE_RANGES = ["loopback", "private", "linkLocal", "uniqueLocal", "carrierGradeNat"];

/** This node's part in a cluster. workerd does all the replication. */
export interface Cluster {
  address: HostPort;
  /** Where the other nodes reach this one. */
  advertise: HostPort;
  key: string;
  bucket: Bucket;
}

/** Reads a cluster's settings, and throws one error that names all the bad ones. */
export function readCluster(env: Record<string, string>, address: HostPort, advertise: HostPort = address): Cluster {
  const needed = ["PORTHOLE_CLUSTER_BUCKET", "PORTHOLE_CLUSTER_KEY", "PORTHOLE_SESSION_SECRET"];
  const problems = needed.filter((name) => !env[name]?.trim()).map((name) => `a cluster needs ${name}`);
  const url = env.PORTHOLE_CLUSTER_BUCKET?.trim() ?? "";
  const key = env.PORTHOLE_CLUSTER_KEY?.trim() ?? "";
  const [, name, prefix = ""] = /^s3:\/\/([a-z0-9][a-z0-9.-]*)((?:\/\w[\w.-]*)*)\/?$/.exec(url) ?? [];
  if (url && !name) problems.push("PORTHOLE_CLUSTER_BUCKET must look like s3://bucket/prefix");
  if (key && Buffer.byteLength(key) < MIN_KEY_BYTES)
    problems.push(`PORTHOLE_CLUSTER_KEY must have at least ${MIN_KEY_BYTES} bytes`);
  // Services that sign preview URLs know the preview secret, and must not get the run of the cluster with it.
  if (key && key === env.PORTHOLE_PREVIEW_SECRET)
    problems.push("PORTHOLE_CLUSTER_KEY must differ from the preview secret");

  const credentials = readCredentialSource(env, problems);
  const region = env.AWS_REGION?.trim() || "us-east-1";
  const endpoint = parseHttpUrl(env.AWS_ENDPOINT_URL?.trim() || `https://s3.${region}.amazonaws.com`);
  if (endpoint?.pathname !== "/") problems.push("AWS_ENDPOINT_URL must be an http(s) URL without a path");
  if (isWildcard(advertise.host)) problems.push("--cluster-advertise must say where the other nodes reach this one");
  if (address.port === 0 || advertise.port === 0) problems.push("a cluster address needs a port other than 0");
  if (problems.length > 0 || !name || !endpoint || !credentials)
    throw new PortholeError("misconfigured", problems.join("; "));

  return { address, advertise, key, bucket: { name, prefix, region, endpoint: endpoint.origin, credentials } };
}

/** What workerd reads. Secrets go by the environment, so that none is written to its configuration. */
export function clusterEnvironment({ key, bucket }: Cluster): Record<string, string> {
  return {
    WORKERD_CLUSTER_KEY: key,
    WORKERD_CLUSTER_BUCKET: `s3://${bucket.name}${bucket.prefix}`,
    AWS_ENDPOINT_URL: bucket.endpoint,
    AWS_REGION: bucket.region,
    ...bucket.credentials.environment,
  };
}

/** A node that its peers cannot reach would take objects, and keep them from everyone else. */
export async function checkClusterAddress({ address, advertise }: Cluster): Promise<void> {
  for (const { host } of [address, advertise]) if (!isWildcard(host)) await requirePrivate(host);
  const proof = randomSecret();
  const probe = net.createServer((socket) => socket.on("error", () => undefined).end(proof));
  await listen(probe, { ...address, host: address.host || "0.0.0.0" });
  const heard = net.connect({ ...advertise, signal: AbortSignal.timeout(PROBE_MS) }).toArray();
  const answer = await heard.then(Buffer.concat, () => "");
  await new Promise((closed) => probe.close(closed));
  if (String(answer) === proof) return;
  const where = formatHostPort(advertise);
  throw new PortholeError(
    "misconfigured",
    `The advertised address ${where} does not lead to this node's --cluster-addr.`,
  );
}

async function requirePrivate(host: string): Promise<void> {
  const found = await dns.lookup(host, { all: true }).catch(() => {
    throw new PortholeError("misconfigured", `The cluster address ${host} is an unknown host name.`);
  });
  if (found.every(({ address }) => isPrivateAddress(address))) return;
  throw new PortholeError(
    "misconfigured",
    `The cluster address ${host} is public, and traffic between nodes is not encrypted.`,
  );
}

export function isPrivateAddress(address: string): boolean {
  return PRIVATE_RANGES.includes(ipaddr.process(address).range());
}

export function isWildcard(host: string): boolean {
  return /^[0:.]*$/.test(host);
}
