import { formatHostPort, type HostPort } from "../io/net.ts";

/** These three say the same as wrangler.toml; a test holds them together. */
export const COMPATIBILITY_DATE = "2026-12-01";
export const COMPATIBILITY_FLAGS: readonly string[] = ["fetch_legacy_url", "no_nodejs_global_timers"];
export const OBJECT_BINDINGS: Readonly<Record<string, string>> = {
  ROUTE_TABLE: "RouteTable",
  ROUTE_REPLICA: "RouteReplica",
  TUNNEL: "Tunnel",
  GATE: "Gate",
  SESSION: "Session",
};

/** Every request depends on these, and opening a database again takes disk space and descriptors. */
const ALWAYS_OPEN: readonly string[] = ["RouteTable", "RouteReplica"];

/** A listener that only `serve` itself uses. Whoever knows the header's name is believed about the client. */
export interface FrontedListener extends HostPort {
  secretHeader: string;
}

export interface WorkerdPlan {
  /** The Worker's source text. */
  bundle: string;
  /** The package's built files, from which the Worker offers the one-file client. */
  packageDirectory: string;
  objectsDirectory: string;
  listeners: (HostPort | FrontedListener)[];
  /** Passed through the environment, so that no secret is written to the configuration. */
  settings: Record<string, string>;
  cluster?: { address: HostPort; advertise: HostPort } | undefined;
}

/** The files that describe the gateway to workerd, by name. The first is the configuration. */
export function workerdFiles({
  bundle,
  packageDirectory,
  objectsDirectory,
  listeners,
  settings,
  cluster,
}: WorkerdPlan): Map<string, string> {
  const classes = Object.entries(OBJECT_BINDINGS);
  const bindings = [
    ...classes.map(([name, className]) => `(name = "${name}", durableObjectNamespace = "${className}")`),
    '(name = "PACKAGE_FILES", service = "package")',
    ...Object.keys(settings).map((name) => `(name = "${name}", fromEnvironment = "${name}")`),
  ];
  // The unique key names an object's folder on disk, so it can never change.
  const namespaces = classes.map(([, name]) => {
    const staysOpen = !cluster && ALWAYS_OPEN.includes(name) ? ", preventEviction = true" : "";
    return `(className = "${name}", uniqueKey = "${name}", enableSql = true${staysOpen})`;
  });
  const sockets = listeners.map((listener, index) => {
    const address = quote(formatHostPort({ host: listener.host || "*", port: listener.port }));
    const header = "secretHeader" in listener && listener.secretHeader;
    const options = header ? `cfBlobHeader = "${header}", forwardedProtoHeader = "${header}-scheme"` : "";
    return `(name = "listener${index}", address = ${address}, service = "porthole", http = (${options}))`;
  });
  const membership =
    cluster &&
    `cluster = (address = ${quote(formatHostPort({ ...cluster.address, host: cluster.address.host || "0.0.0.0" }))},
    advertise = ${quote(formatHostPort(cluster.advertise))}),`;
  const config = `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  services = [
    (name = "porthole", worker = (
      modules = [(name = "worker.mjs", esModule = embed "worker.mjs")],
      compatibilityDate = "${COMPATIBILITY_DATE}",
      compatibilityFlags = ${JSON.stringify(COMPATIBILITY_FLAGS)},
      bindings = [${bindings.join(", ")}],
      durableObjectNamespaces = [${namespaces.join(", ")}],
      durableObjectStorage = (localDisk = "disk"))),
    (name = "disk", disk = (path = ${quote(objectsDirectory)}, writable = true)),
    (name = "package", disk = (path = ${quote(packageDirectory)})),
    (name = "internet", network = (allow = ["public", "private", "local"], tlsOptions = (trustBrowserCas = true))),
  ],
  sockets = [${sockets.join(", ")}],
  ${membership ?? ""}
);
`;
  return new Map([
    ["config.capnp", config],
    ["worker.mjs", bundle],
  ]);
}

/** A Cap'n Proto string literal, with every unusual byte escaped. */
function quote(text: string): string {
  const bytes = Buffer.from(text).toString("latin1");
  return `"${bytes.replace(/[^\w /.:*[\]-]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`)}"`;
}
