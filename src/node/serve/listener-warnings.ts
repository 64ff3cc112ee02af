import { isIP } from "node:net";
import { isLoopbackHost } from "../../core/http/hosts.ts";
import { formatHostPort, type HostPort } from "../io/net.ts";
import { isPrivateAddress, isWildcard } from "./cluster.ts";

/** Says why `--http-addr` may offer the API, and take its tokens, on the open internet. */
export function warnOfPlainApi(address: HostPort): string | undefined {
  const { host, port } = address;
  if (host === "::1" || isLoopbackHost(host)) return undefined;
  // A cloud leads its public port 80 to a private address.
  const exposed = port === 80 || isWildcard(host) || (isIP(host) !== 0 && !isPrivateAddress(host));
  if (!exposed) return undefined;
  return (
    `--http-addr ${formatHostPort(address)} serves the API over plain HTTP to whoever can reach it. ` +
    "To redirect visitors to https, use --redirect-addr. For a controller, name a private address."
  );
}
