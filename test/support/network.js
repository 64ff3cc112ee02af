import net from "node:net";
import { listenOn } from "../../scripts/lib/processes.mjs";

/** A network between a connector and its gateway that a test can break. */
export async function startNetwork(gatewayPort) {
  let paths = [];
  const network = { down: false, bytesUp: 0 };
  const server = net.createServer((near) => {
    if (network.down) return near.destroy();
    const far = net.connect(gatewayPort, "127.0.0.1");
    const path = { near, far, lostBytes: 0 };
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on("error", () => {}).on("close", () => path.silent || to.destroy());
      from.on("data", (data) => {
        if (from === near) network.bytesUp += data.length;
        if (!path.silent) to.write(data);
        else if (from === far) path.lostBytes += data.length;
      });
    }
    paths.push(path);
  });
  return Object.assign(network, {
    url: `http://127.0.0.1:${await listenOn(server)}`,
    /** Both ends learn that their connections are gone. */
    cut() {
      for (const { near, far } of paths) for (const socket of [near, far]) socket.destroy();
      paths = [];
    },
    /** Neither end is told, and nothing more gets through. Gives the dead paths. */
    silence: () => paths.map((path) => Object.assign(path, { silent: true })),
    stop() {
      network.cut();
      server.close();
    },
  });
}
