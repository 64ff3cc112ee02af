import { linkInput, linkQuery, signedUrlInput } from "../../core/api/inputs.ts";
import { SIGNED_URL_SECONDS, signToken } from "../../core/credentials/signed-token.ts";
import { publicOrigin } from "../../core/settings/settings.ts";
import { type Api, endpoint } from "./endpoint.ts";
import { link, linkList, newLink, signedUrl } from "./outputs.ts";

export function addLinks(api: Api): void {
  endpoint(api, "POST /v1/previews/{id}/links", {
    name: "createLink",
    summary: "Make a share link",
    body: linkInput,
    result: newLink,
    statuses: [201],
    handle: ({ manage, id, body }) => manage("createLink", id, body.ttlSeconds),
  });
  endpoint(api, "GET /v1/previews/{id}/links", {
    name: "listLinks",
    summary: "List a preview's share links, without their URLs",
    query: linkQuery,
    result: linkList,
    handle: ({ manage, id, query }) => manage("listLinks", id, query),
  });
  endpoint(api, "DELETE /v1/links/{id}", {
    name: "revokeLink",
    summary: "Revoke a share link, and the sessions that it earned",
    result: link,
    handle: ({ manage, id }) => manage("revokeLink", id),
  });
  endpoint(api, "POST /v1/preview", {
    name: "signUrl",
    summary: "Sign a URL, valid for up to an hour, for the link route of a sandbox's port",
    body: signedUrlInput,
    result: signedUrl,
    async handle({ visit: { settings }, manage, body: { sandbox, port, ttlSeconds } }) {
      const { label, scope } = await manage("approveSigning", sandbox, port);
      const expiry = Math.floor(Date.now() / 1000) + Math.min(ttlSeconds || Infinity, SIGNED_URL_SECONDS);
      const token = await signToken(settings.previewSecrets[0], { s: sandbox, p: port, e: expiry, b: scope });
      return { url: `${publicOrigin(settings, label)}/?token=${token}`, expires_unix: expiry };
    },
  });
}
