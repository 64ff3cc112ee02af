import { startGatewayElsewhere } from "../support/elsewhere.js";
import { connectSandbox } from "../support/tunnel.js";
import { conformance, SETTINGS } from "./suite.js";

conformance("tunnel, for a visitor who is elsewhere", async () => {
  const gateway = await startGatewayElsewhere({ env: SETTINGS });
  const { id, connector, status } = await connectSandbox(gateway);
  const stop = () => Promise.all([gateway.stop(), connector.stop()]);
  return { gateway, address: () => ({ via: `tunnel:${id}` }), status, stop };
});
