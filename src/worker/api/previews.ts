import { previewInput, previewQuery, previewSet, revocation, withUsualNames } from "../../core/api/inputs.ts";
import { PortholeError } from "../../core/errors.ts";
import { withLiveTunnels } from "../directory/live-tunnels.ts";
import { type Api, endpoint } from "./endpoint.ts";
import { preview, previewList, revokedPort, sharedPreview, sharedPreviewList } from "./outputs.ts";
import { announceWarming } from "./warming.ts";

export function addPreviews(api: Api): void {
  endpoint(api, "POST /v1/sandboxes/{id}/previews", {
    name: "createPreview",
    summary: "Expose a port. A repeat answers 200 with the same preview and a new share link",
    body: previewInput,
    normalise: withUsualNames,
    result: sharedPreview,
    statuses: [201, 200],
    async handle({ visit, actor, manage, id, body, setStatus }) {
      const outcome = await manage("exposePort", id, body);
      if (!outcome.created) setStatus(200);
      if (actor.kind !== "connector") announceWarming(visit, id, [body]);
      return outcome.preview;
    },
  });
  endpoint(api, "PUT /v1/sandboxes/{id}/previews", {
    name: "declarePreviews",
    summary: "Declare a sandbox's whole set of previews. A bare array is accepted too",
    body: previewSet,
    normalise(sent) {
      const body = (Array.isArray(sent) ? { previews: sent } : sent) as { previews?: unknown } | null;
      return Array.isArray(body?.previews) ? { ...body, previews: body.previews.map(withUsualNames) } : body;
    },
    result: sharedPreviewList,
    async handle({ visit, actor, manage, id, body }) {
      const declared = await manage("declarePorts", id, body.previews);
      if (actor.kind !== "connector") announceWarming(visit, id, body.previews);
      return declared;
    },
  });
  endpoint(api, "GET /v1/sandboxes/{id}/previews", {
    name: "listSandboxPreviews",
    summary: "List a sandbox's previews, newest first",
    query: previewQuery,
    result: previewList,
    handle: ({ manage, id, query }) => manage("listPreviews", query, id),
  });
  endpoint(api, "DELETE /v1/sandboxes/{id}/previews/{port}", {
    name: "revokePort",
    summary: "Revoke the preview of a port, if it has one",
    body: revocation,
    result: revokedPort,
    handle({ manage, id, param, body }) {
      if (!/^\d{1,5}$/.test(param("port"))) throw new PortholeError("bad_request", "port: must be a whole number");
      return manage("revokePort", id, Number(param("port")), body.reason);
    },
  });
  endpoint(api, "GET /v1/previews", {
    name: "listPreviews",
    summary: "List previews, newest first",
    query: previewQuery,
    result: previewList,
    handle: ({ manage, query }) => manage("listPreviews", query),
  });
  endpoint(api, "GET /v1/previews/{id}", {
    name: "getPreview",
    summary: "Show a preview",
    result: preview,
    async handle({ visit, manage, id }) {
      const reported = await manage("getPreview", id);
      const [[live = reported]] = await withLiveTunnels(visit, [reported]);
      return live;
    },
  });
  endpoint(api, "DELETE /v1/previews/{id}", {
    name: "revokePreview",
    summary: "Revoke a preview",
    body: revocation,
    result: preview,
    handle: ({ manage, id, body }) => manage("revokePreview", id, body.reason),
  });
  endpoint(api, "POST /v1/previews/{id}/pin", {
    name: "rotatePin",
    summary: "Replace a preview's PIN, and end the sessions that the old one earned",
    result: sharedPreview,
    handle: ({ manage, id }) => manage("rotatePin", id),
  });
}
