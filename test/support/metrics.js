import { freePort } from "../../scripts/lib/processes.mjs";
import { send } from "./http.js";

/** The flags that give a gateway a monitor address, and a way to read its metrics by name. */
export async function newMonitor() {
  const address = `127.0.0.1:${await freePort()}`;
  return {
    flags: ["--monitor-addr", address],
    async samples() {
      const lines = (await send(`http://${address}/metrics`)).text.split("\n").filter((line) => /^\w/.test(line));
      return Object.fromEntries(lines.map((line) => line.split(" ")).map(([name, value]) => [name, Number(value)]));
    },
  };
}
