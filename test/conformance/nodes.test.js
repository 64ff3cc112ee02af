import { startCluster } from "../support/cluster.js";
import { connectSandbox } from "../support/tunnel.js";
import { conformance, SETTINGS } from "./suite.js";

conformance("tunnel, with the visitor and the connector on different nodes", async () => {
  const cluster = await startCluster({ env: { ...SETTINGS, PORTHOLE_PUBLIC_PORT: "" } });
  // An object runs on the node that first calls it: the route table on the first, and the tunnel on the second.
  const [, ofConnector, ofVisitor] = cluster.nodes;
  const { id, connector, status } = await connectSandbox(ofConnector);
  const stop = () => Promise.all([cluster.stop(), connector.stop()]);
  return { gateway: ofVisitor, address: () => ({ via: `tunnel:${id}` }), status, stop };
});
