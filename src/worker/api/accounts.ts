import { auditQuery, keyInput, keyQuery } from "../../core/api/inputs.ts";
import { type Api, endpoint } from "./endpoint.ts";
import { auditEventList, keyList, newKey, revokedKey, self } from "./outputs.ts";

/** Who may call the API, and what they have done. */
export function addAccounts(api: Api): void {
  endpoint(api, "POST /v1/keys", {
    name: "createKey",
    summary: "Make an API key (admin only)",
    body: keyInput,
    result: newKey,
    statuses: [201],
    handle: ({ manage, body }) => manage("createKey", body),
  });
  endpoint(api, "GET /v1/keys", {
    name: "listKeys",
    summary: "List the keys that are not revoked: all for the admin, and their own for a member",
    query: keyQuery,
    result: keyList,
    handle: ({ manage, query }) => manage("listKeys", query),
  });
  endpoint(api, "DELETE /v1/keys/{id}", {
    name: "revokeKey",
    summary: "Revoke a key, as the admin or its owner. What a member key has made ends with it",
    result: revokedKey,
    handle: ({ manage, id }) => manage("revokeKey", id),
  });
  endpoint(api, "GET /v1/self", {
    name: "getSelf",
    summary: "Show whose the token is",
    result: self,
    handle: ({ manage }) => manage("describeSelf"),
  });
  endpoint(api, "GET /v1/audit", {
    name: "listAudit",
    summary: "List who created, changed, shared and revoked what, newest first",
    query: auditQuery,
    result: auditEventList,
    handle: ({ manage, query }) => manage("listAudit", query),
  });
}
