import { freePort } from "../../scripts/lib/processes.mjs";
import { makeCertificate, trustingFlag } from "./certificate.js";
import { gatewayAt, startGateway } from "./gateway.js";

/**
 * A gateway as a visitor who is elsewhere meets it: over https, on a domain that no dev server
 * trusts. Its API is also on a plain port, for connectors and for the test.
 * `alsoReaches` names one more host for Chromium, such as an identity provider's.
 */
export async function startGatewayElsewhere({ env, node, args = [], port, alsoReaches } = {}) {
  port ??= await freePort();
  const apiPort = await freePort();
  const { flags, cert } = await makeCertificate(["*.elsewhere.test"]);
  const gateway = await startGateway({
    domain: "elsewhere.test",
    port,
    node,
    env: { PORTHOLE_PUBLIC_PORT: port, ...env },
    args: [...flags, "--http-addr", `127.0.0.1:${apiPort}`, ...args],
  });
  const exception = alsoReaches ? `, EXCLUDE ${alsoReaches}` : "";
  return Object.assign(gateway, gatewayAt(apiPort), {
    origin: (label) => `https://${label}.elsewhere.test:${port}`,
    /** With these, Chromium trusts the gateway and reaches nothing else: no localhost, and no app's own port. */
    chromiumArgs: [
      `--host-resolver-rules=MAP *.elsewhere.test:${port} 127.0.0.1, MAP * ~NOTFOUND${exception}`,
      trustingFlag({ cert }),
    ],
  });
}
