import { startGateway } from "../support/gateway.js";
import { connectSandbox } from "../support/tunnel.js";
import { conformance, SETTINGS } from "./suite.js";

conformance("direct, to an upstream URL", async () => {
  const gateway = await startGateway({ env: SETTINGS });
  const { id, connector } = await connectSandbox(gateway);
  return {
    gateway,
    address: (port) => ({ upstream: `http://127.0.0.1:${port}` }),
    sandboxAddress: () => ({ upstream: undefined, via: `tunnel:${id}` }),
    stop: () => Promise.all([gateway.stop(), connector.stop()]),
  };
});
