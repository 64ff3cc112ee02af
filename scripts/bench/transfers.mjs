// 100 MB that cannot be compressed, each way, over a long and fast link.
import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import http from "node:http";
import { join } from "node:path";
import { scratch } from "../../test/support/gateway.js";
import { median } from "../lib/measure.mjs";
import { listenOn } from "../lib/processes.mjs";
import { farCertificate, startFarPeer, startFarPorthole } from "./far.mjs";
import { output } from "./load.mjs";

const BYTES = 100_000_000;
const FAR = { roundTripMs: 150, megabits: 100 };
const NEAR = { roundTripMs: 0, megabits: 10_000 };

export async function benchTransfers({ rounds, table, goal }) {
  const payload = randomBytes(BYTES);
  const certificate = await farCertificate();
  const directory = scratch();
  writeFileSync(join(directory, "payload"), payload);
  const app = http.createServer(async (request, response) => {
    let received = 0;
    for await (const chunk of request) received += chunk.length;
    if (request.method === "PUT" && received !== BYTES) response.statusCode = 400;
    response.end(request.method === "GET" ? payload : undefined);
  });
  const port = await listenOn(app);

  /** The share of the link's bandwidth, from the first byte of the TLS handshake to the last of the response. */
  async function share(url, ...flags) {
    // In a file, since the URL holds a link.
    writeFileSync(join(directory, "curlrc"), `url = "${url}/file"`);
    const args = [
      "-sSfk",
      "--http2",
      "--noproxy",
      "*",
      "--connect-to",
      "::127.0.0.1:",
      "-m",
      "120",
      "-o",
      "/dev/null",
      "-w",
      "%{time_total}",
    ];
    return (
      (BYTES * 8) /
      1e6 /
      FAR.megabits /
      Number(await output("curl", [...args, "-K", join(directory, "curlrc"), ...flags]))
    );
  }

  const rows = [];
  for (const [where, links] of Object.entries({
    sandbox: { visitor: NEAR, sandbox: FAR },
    visitor: { visitor: FAR, sandbox: NEAR },
  })) {
    for (const [name, begin] of Object.entries({ "Caddy, `ssh -C -R`": startFarPeer, Porthole: startFarPorthole })) {
      const target = await begin(port, links, certificate);
      const url = await target.freshUrl({ warm: false });
      const downloads = [];
      const uploads = [];
      try {
        while (downloads.length < Math.min(rounds, 3)) {
          downloads.push(await share(url));
          uploads.push(await share(url, "-T", join(directory, "payload")));
        }
      } finally {
        await target.stop();
      }
      const download = median(downloads);
      const upload = median(uploads);
      rows.push([name, where, download.toFixed(2), upload.toFixed(2)]);
      if (name === "Porthole")
        goal(`100 MB with the ${where} far away, the slower way, × the link`, Math.min(download, upload), "≥", 0.85);
    }
  }
  app.close();
  table(["Share of the link", "Far away", "Download", "Upload"], rows);
}
