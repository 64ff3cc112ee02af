import { InvalidArgumentError, Option } from "commander";
import { GUEST_ADDRESS } from "../../../client/guest.ts";
import { Porthole, PortholeApiError, PortholeGuest } from "../../../client/index.ts";
import { isLoopbackHost, parseHttpUrl } from "../../../core/http/hosts.ts";
import { fromNow } from "../../../core/time/relative-time.ts";
import { formatHostPort, type HostPort, nodeFetch } from "../../io/net.ts";
import { parseAddress, UsageError } from "../terminal/options.ts";
import { type Login, readLogin, type SavedLogin } from "./saved-login.ts";

/** From the environment, or else from `porthole login`. A token is never a flag: argv is public. */
export function findGateway(named?: string): Record<keyof Login, string | undefined> {
  const url = named ?? (process.env.PORTHOLE_URL?.trim() || undefined);
  const token = process.env.PORTHOLE_TOKEN?.trim() || undefined;
  const saved = url && token ? undefined : readLogin();
  // A saved token goes to its own gateway, and to no other.
  const same = !url || (!!saved && parseHttpUrl(url)?.origin === parseHttpUrl(saved.url)?.origin);
  if (!token && same && saved) refuseExpired(saved);
  return { url: url ?? saved?.url, token: token ?? (same ? saved?.token : undefined) };
}

/** The gateway would only say that the token is not valid. */
function refuseExpired({ url, expiresAt }: SavedLogin): void {
  if (!expiresAt || !(Date.parse(expiresAt) <= Date.now())) return;
  const message = `The key of your login expired ${fromNow(expiresAt)}. Run: porthole login ${url}`;
  throw new PortholeApiError(401, "unauthenticated", message);
}

export function requireGateway(): Login {
  const { url, token } = findGateway();
  if (!url || !parseHttpUrl(url)) {
    throw new UsageError(
      "Set PORTHOLE_URL to the gateway's API, such as https://api.preview.example.com, or run porthole login.",
    );
  }
  if (!token || /[^ -~]/.test(token)) {
    throw new UsageError(
      "Set PORTHOLE_TOKEN to the admin token, an API key or a connector token, or run porthole login.",
    );
  }
  return { url, token };
}

export function gatewayClient(timeoutMs?: number): Porthole {
  return new Porthole({ ...requireGateway(), fetch: nodeFetch, timeoutMs });
}

/** The guest API has no token, so it never leaves loopback. */
function parseGuestAddress(text: string): HostPort {
  const address = parseAddress(text);
  if (isLoopbackHost(address.host.includes(":") ? `[${address.host}]` : address.host)) return address;
  throw new InvalidArgumentError("The guest API has no token, so its address must be on loopback.");
}

export function guestOption(): Option {
  return new Option("--guest-addr <host:port>", "the connector's guest API (default: 127.0.0.1:7777)")
    .env("PORTHOLE_GUEST_ADDR")
    .argParser(parseGuestAddress);
}

export function guestClient(address: HostPort = GUEST_ADDRESS): PortholeGuest {
  // Node's own fetch, which takes no proxy.
  const send = (url: string, init: RequestInit): Promise<Response> =>
    fetch(url, init).catch(() => {
      throw new Error(
        "no connector serves a guest API there. In a sandbox, run porthole connect; outside one, name the sandbox",
      );
    });
  return new PortholeGuest({ url: `http://${formatHostPort(address)}`, fetch: send, timeoutMs: 65_000 });
}
