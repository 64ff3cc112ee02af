import { join } from "node:path";
import { PortholeError } from "../../core/errors.ts";
import { parseSettings, type Settings } from "../../core/settings/settings.ts";
import type { HostPort } from "../io/net.ts";
import { type AcmeSettings, readAcmeSettings } from "./acme/settings.ts";
import type { KeypairFiles } from "./certificate.ts";
import { type Cluster, readCluster } from "./cluster.ts";
import type { DataDirectory } from "./data-directory.ts";
import { collectSettings, isServeName } from "./environment.ts";
import { readSecretsFile } from "./secrets-file.ts";

/** The flags of `porthole serve`. */
export interface ServeOptions {
  domain?: string;
  addr: HostPort;
  httpAddr?: HostPort;
  redirectAddr?: HostPort;
  data: string;
  tlsCert?: string;
  tlsKey?: string;
  tlsSelfSigned?: boolean;
  acme?: boolean;
  dnsAddr?: HostPort;
  acmeHook?: string;
  trustedProxy?: string[];
  secretsFile?: string;
  oidcIssuer?: string;
  oidcClientId?: string;
  resolveUrl?: string;
  clusterAddr?: HostPort;
  clusterAdvertise?: HostPort;
  tcpPorts?: string;
  monitorAddr?: HostPort;
}

export interface Configuration {
  /** The Worker's variables. */
  env: Record<string, string>;
  /** The same, parsed as the Worker will parse them. */
  settings: Settings;
  cluster: Cluster | undefined;
  acme: AcmeSettings | undefined;
}

export function speaksTls({ tlsCert, tlsSelfSigned, acme }: ServeOptions): boolean {
  return !!(tlsCert || tlsSelfSigned || acme);
}

/** Where `--acme` keeps the certificate. */
export function acmeFiles({ data, tlsCert, tlsKey }: ServeOptions): KeypairFiles {
  return [tlsCert ?? join(data, "acme", "fullchain.pem"), tlsKey ?? join(data, "acme", "key.pem")];
}

/** Merges the flags, the environment and the secrets file, and checks the result. */
export function configure(
  options: ServeOptions,
  data: DataDirectory,
  port: number,
  warn: (problem: string) => void,
): Configuration {
  const { secretsFile, clusterAddr, clusterAdvertise } = options;
  const given = collectSettings(secretsFile ? readSecretsFile(secretsFile, warn) : {}, process.env, {
    PORTHOLE_DOMAIN: options.domain,
    PORTHOLE_OIDC_ISSUER: options.oidcIssuer,
    PORTHOLE_OIDC_CLIENT_ID: options.oidcClientId,
    PORTHOLE_RESOLVE_URL: options.resolveUrl,
    PORTHOLE_TRUSTED_PROXIES: options.trustedProxy?.join(","),
    PORTHOLE_TCP_PORTS: options.tcpPorts,
    PORTHOLE_SELF_HOSTED: speaksTls(options) ? "https" : "http",
    PORTHOLE_CLUSTERED: String(!!clusterAddr),
    // Each start of workerd gets its own.
    PORTHOLE_RUN_ID: "",
  });
  const cluster = clusterAddr && readCluster(given, clusterAddr, clusterAdvertise);
  if (!cluster && given.PORTHOLE_CLUSTER_BUCKET)
    warn("PORTHOLE_CLUSTER_BUCKET is set, but without --cluster-addr this is a single node with data of its own.");

  const env = Object.fromEntries(Object.entries(given).filter(([name]) => !isServeName(name)));
  env.PORTHOLE_SESSION_SECRET ||= data.sessionSecret();
  if (/(^|\.)localhost\.?$/i.test(env.PORTHOLE_DOMAIN ?? "")) env.PORTHOLE_PUBLIC_PORT ||= String(port);
  const settings = parseSettings(env);
  if (settings.via === "vpc")
    throw new PortholeError("misconfigured", "PORTHOLE_VIA=vpc needs Cloudflare; here, use direct.");
  if (options.redirectAddr && settings.scheme !== "https")
    throw new PortholeError(
      "misconfigured",
      `--redirect-addr leads to https, but ${settings.domain} has no certificate.`,
    );
  return { env, settings, cluster, acme: options.acme ? readAcmeSettings(given, settings.domain) : undefined };
}
