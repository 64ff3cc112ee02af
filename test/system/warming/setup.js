import { expect, onTestFinished } from "vitest";
import { PAGE, send } from "../../support/http.js";
import { connectSandbox } from "../../support/tunnel.js";

export const MODULE = { "sec-fetch-mode": "cors", "sec-fetch-dest": "script", "sec-fetch-site": "same-origin" };

/** A connected sandbox that may share publicly. `share` exposes a port from inside it. */
export async function openSandbox(gateway, options) {
  const box = await connectSandbox(gateway, { maxSharing: "public" }, options);
  onTestFinished(() => box.connector.stop());
  return {
    ...box,
    share: async (port, more) => (await box.ask("POST expose", { port, sharing: "public", ...more })).json,
    warm: (port, files, token = box.connectorToken) =>
      gateway.api("POST", `/v1/sandboxes/${box.id}/previews/${port}/warm`, { files }, token),
  };
}

/** The gateway asks last, so by then the connector has its hints. */
export function untilWarmed(site, url = "/") {
  return expect.poll(site.warmed).toContain(url);
}

export function hintsIn({ headers }) {
  return (headers.link ?? "").match(/(?<=<)[^>]+(?=>;rel=preload;as=script;crossorigin)/g) ?? [];
}

export async function hintsOf(url, headers) {
  return hintsIn(await send(url, { headers: { ...PAGE, ...headers } }));
}
