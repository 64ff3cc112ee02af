import { sandboxChanges, sandboxInput, sandboxQuery } from "../../core/api/inputs.ts";
import { check } from "../../core/routes/checks.ts";
import { asReported, withTunnelStatus } from "../directory/manage.ts";
import { type Api, endpoint } from "./endpoint.ts";
import { ensuredSandbox, sandbox, sandboxList, sandboxWithToken } from "./outputs.ts";

export function addSandboxes(api: Api): void {
  endpoint(api, "POST /v1/sandboxes", {
    name: "createSandbox",
    summary: "Register a sandbox, and get its connector token",
    body: sandboxInput,
    result: sandboxWithToken,
    statuses: [201],
    handle: async ({ manage, body }) => asReported(await manage("createSandbox", body)),
  });
  endpoint(api, "PUT /v1/sandboxes/{id}", {
    name: "ensureSandbox",
    summary: "Register a sandbox with this ID. A repeat answers 200 with the same sandbox, and no token",
    body: sandboxInput,
    result: ensuredSandbox,
    statuses: [201, 200],
    async handle({ manage, id, body, setStatus }) {
      check(sandboxInput, { id });
      const ensured = asReported(await manage("ensureSandbox", id, body));
      if (!ensured.connectorToken) setStatus(200);
      return ensured;
    },
  });
  endpoint(api, "GET /v1/sandboxes", {
    name: "listSandboxes",
    summary: "List sandboxes, newest first",
    query: sandboxQuery,
    result: sandboxList,
    async handle({ manage, query }) {
      const { items, nextCursor } = await manage("listSandboxes", query);
      return { items: items.map(asReported), nextCursor };
    },
  });
  endpoint(api, "GET /v1/sandboxes/{id}", {
    name: "getSandbox",
    summary: "Show a sandbox and its tunnel",
    result: sandbox,
    handle: async ({ visit, manage, id }) => withTunnelStatus(visit.env, await manage("getSandbox", id)),
  });
  endpoint(api, "PATCH /v1/sandboxes/{id}", {
    name: "updateSandbox",
    summary: "Disable or enable a sandbox, or change its limits or expiry",
    body: sandboxChanges,
    result: sandbox,
    handle: async ({ visit, manage, id, body }) => withTunnelStatus(visit.env, await manage("updateSandbox", id, body)),
  });
  endpoint(api, "DELETE /v1/sandboxes/{id}", {
    name: "destroySandbox",
    summary: "Destroy a sandbox, and end its previews",
    result: sandbox,
    handle: async ({ visit, manage, id }) => withTunnelStatus(visit.env, await manage("destroySandbox", id)),
  });
  endpoint(api, "POST /v1/sandboxes/{id}/token", {
    name: "rotateConnectorToken",
    summary: "Replace the connector token, and disconnect the old one",
    result: sandboxWithToken,
    handle: async ({ visit, manage, id }) => withTunnelStatus(visit.env, await manage("rotateConnectorToken", id)),
  });
}
