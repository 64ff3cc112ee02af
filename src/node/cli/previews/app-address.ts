// A port, or an address as a dev server prints it.
import { InvalidArgumentError } from "commander";
import type { PreviewInput } from "../../../client/index.ts";
import { type PortChoice, parsePort, parsePortAndProtocol, UsageError } from "../terminal/options.ts";

type Named = Pick<PreviewInput, "appHost">;
export type AppAddress = PortChoice & Named;

/** `3000`, `5432/tcp` and `5432:30000`, and also what is meant as one of these but is wrong. */
const PORTS = /^-?\d+(?::\d*)?(?:\/(?:tcp|http|udp))?$/;
const ADDRESS = /^(?:([a-z][a-z\d+.-]*):\/\/)?(\[[\da-f:.]+\]|[\w.-]*)(?::(\d+))?([/?#].*)?$/;
const LOCAL_HOSTS = ["", "localhost", "127.0.0.1", "0.0.0.0", "[::1]", "[::]"];
const USUAL_PORTS: Record<string, string> = { http: "80", https: "443", ws: "80", wss: "443" };

/** Whether an argument is meant as a port or an address, and not as a path. */
export function isAddress(text: string): boolean {
  const [, scheme, , port] = ADDRESS.exec(text.toLowerCase()) ?? [];
  return PORTS.test(text.trim().toLowerCase()) || !!port || !!scheme || text.includes("://");
}

export function parseAppAddress(text: string): AppAddress {
  const { port, appHost } = splitAddress(text);
  const choice = parsePortAndProtocol(port);
  // A TCP connection names no host.
  return choice.protocol === "tcp" ? choice : { ...choice, appHost };
}

export function parseCompanionAddress(text: string): AppAddress {
  const { port, appHost } = splitAddress(text);
  return { port: parsePort(port), appHost };
}

/** For `--with`, whose value has no room for a name. */
export function parseCompanionPort(text: string): number {
  const { port, appHost } = parseCompanionAddress(text);
  if (appHost) throw new InvalidArgumentError(`Give the name apart: --with ${port} --app-host ${appHost}`);
  return port;
}

/** The one name that the arguments give the app, if they give any. */
export function appHostOf(sources: Named[]): string | undefined {
  const names = [...new Set(sources.flatMap(({ appHost }) => appHost?.toLowerCase() ?? []))];
  if (names.length > 1) throw new UsageError(`All ports of a preview share one name, not ${names.join(" and ")}.`);
  return names[0];
}

/** Only a name under `.localhost` is kept: servers print `127.0.0.1` without insisting on it. */
function splitAddress(text: string): { port: string } & Named {
  const spelt = text.trim().toLowerCase();
  if (PORTS.test(spelt) || !isAddress(spelt)) return { port: text };
  const [, scheme = "http", host, port = USUAL_PORTS[scheme], path = "/"] = ADDRESS.exec(spelt) ?? [];
  if (host === undefined || !port) throw new InvalidArgumentError("Expected an address such as localhost:3000.");
  const appHost = /.\.localhost$/.test(host) ? host : undefined;
  if (!appHost && !LOCAL_HOSTS.includes(host)) {
    throw new InvalidArgumentError(
      `Porthole dials only localhost, not ${host}. If the app listens there too, or on 0.0.0.0, give just ${port}. ` +
        `If not, forward a local port to it, and give that: socat TCP-LISTEN:8080,bind=127.0.0.1,fork TCP:${host}:${port}`,
    );
  }
  if (!USUAL_PORTS[scheme]) throw new InvalidArgumentError(`${scheme} is not HTTP. For plain TCP, give ${port}/tcp.`);
  if (path === "/" || path === "/tcp") return { port: path === "/" ? port : port + path, appHost };
  throw new InvalidArgumentError(
    `A preview opens every path of its port, not only one. If that is what you want, give ${appHost ? `${appHost}:` : ""}${port}.`,
  );
}
