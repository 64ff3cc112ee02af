import { warmInput } from "../../core/api/inputs.ts";
import type { Preview } from "../../core/api/types.ts";
import type { WarmFile } from "../../core/api/warming.ts";
import { PortholeError } from "../../core/errors.ts";
import { tunnelFor } from "../bindings/objects.ts";
import { countWarming } from "../visit/rate-limits.ts";
import type { Visit } from "../visit/visit.ts";
import { type Api, endpoint } from "./endpoint.ts";
import { warmResult } from "./outputs.ts";

/** Asks a preview for these files as a visitor would. Gives how many it is done with, from the first on. */
export type WarmPreview = (visit: Visit, preview: Preview, files: WarmFile[]) => Promise<number>;

/** The requests are made by another app, so the Worker's entry point hands that in. */
export function addWarming(api: Api, warmPreview: WarmPreview): void {
  endpoint(api, "POST /v1/sandboxes/{id}/previews/{port}/warm", {
    name: "warmPreview",
    summary: "For a sandbox's own connector: have the gateway load these files ahead of the first visitor",
    body: warmInput,
    result: warmResult,
    async handle({ visit, actor, manage, id, param, body }) {
      if (actor.kind !== "connector" || actor.sandboxId !== id)
        throw new PortholeError("forbidden", "This needs the sandbox's own connector token.");
      if (!/^\d{1,5}$/.test(param("port"))) throw new PortholeError("bad_request", "port: must be a whole number");
      countWarming(id);
      const [preview] = (await manage("listPreviews", { port: Number(param("port")) }, id)).items;
      if (!preview) throw new PortholeError("not_found", "This port has no preview.");
      if (preview.warm === false) throw new PortholeError("conflict", "This preview has warm: false.");
      return { warmed: await warmPreview(visit, preview, body.files) };
    },
  });
}

/** Tells a connector of the previews for which a call from outside its sandbox has named `warm`. */
export function announceWarming(
  visit: Visit,
  sandboxId: string,
  inputs: { port: number; warm?: boolean | undefined }[],
): void {
  const ports = inputs.filter(({ warm }) => warm !== undefined).map(({ port }) => port);
  if (ports.length > 0) visit.ctx.waitUntil(callConnector(visit, sandboxId, ports).catch(() => undefined));
}

async function callConnector({ env, directory }: Visit, sandboxId: string, ports: number[]): Promise<void> {
  const entry = await directory.find("sandbox", sandboxId, 0);
  // Only a connector's dial may make its Tunnel. One that dials later looks at its previews by itself.
  if (!entry || entry.dialled === false) return;
  for (const port of ports) await tunnelFor(env, sandboxId).call(entry.epoch, "warm", { port });
}
