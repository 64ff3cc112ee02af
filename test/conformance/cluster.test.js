import { startMiniflare } from "../support/miniflare.js";
import { NODE_TOKEN, startNode } from "../support/mitos-node.js";
import { connectSandbox } from "../support/tunnel.js";
import { conformance, SETTINGS } from "./suite.js";

conformance("tunnel in cluster mode, to a Mitos node", async () => {
  const env = { ...SETTINGS, PORTHOLE_VIA: "tunnel:cluster" };
  const [gateway, node] = await Promise.all([startMiniflare({ env }), startNode()]);
  const args = ["--allow", `127.0.0.0/30:${node.port}`];
  const { connector, status } = await connectSandbox(gateway, { id: "cluster" }, { args });
  const address = () => ({ nodeEndpoint: `127.0.0.1:${node.port}`, token: NODE_TOKEN });
  return { gateway, node, address, status, stop: () => Promise.all([connector.stop(), gateway.stop(), node.stop()]) };
});
