import { startMiniflare, VPC_HOST } from "../support/miniflare.js";
import { NODE_TOKEN, startNode } from "../support/mitos-node.js";
import { conformance, SETTINGS } from "./suite.js";

conformance("vpc, to a Mitos node", async () => {
  const [gateway, node] = await Promise.all([
    startMiniflare({ env: { ...SETTINGS, PORTHOLE_VIA: "vpc" } }),
    startNode(),
  ]);
  const address = () => ({ nodeEndpoint: `${VPC_HOST}:${node.port}`, token: NODE_TOKEN });
  return { gateway, node, address, stop: () => Promise.all([gateway.stop(), node.stop()]) };
});
