import { startGateway } from "../support/gateway.js";
import { NODE_TOKEN, startNode } from "../support/mitos-node.js";
import { conformance, SETTINGS } from "./suite.js";

conformance("direct, to a Mitos node", async () => {
  const [gateway, node] = await Promise.all([startGateway({ env: SETTINGS }), startNode()]);
  const address = () => ({ nodeEndpoint: `127.0.0.1:${node.port}`, token: NODE_TOKEN });
  return { gateway, node, address, stop: () => Promise.all([gateway.stop(), node.stop()]) };
});
