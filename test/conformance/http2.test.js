import { startGatewayElsewhere } from "../support/elsewhere.js";
import { useHttp2 } from "../support/http.js";
import { connectSandbox } from "../support/tunnel.js";
import { conformance, SETTINGS } from "./suite.js";

useHttp2();

conformance("tunnel, over HTTP/2", async () => {
  const gateway = await startGatewayElsewhere({ env: SETTINGS });
  const { id, connector, status } = await connectSandbox(gateway);
  const stop = () => Promise.all([gateway.stop(), connector.stop()]);
  return { gateway, address: () => ({ via: `tunnel:${id}` }), status, stop };
});
