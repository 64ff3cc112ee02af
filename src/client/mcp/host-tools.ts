import { McpServer } from "@modelcontextprotocol/server";
import * as z from "zod";
import { revocation } from "../../core/api/inputs.ts";
import { portField, sandboxIdField } from "../../core/routes/fields.ts";
import { VERSION } from "../../core/version.ts";
import { type Porthole, PortholeApiError } from "../index.ts";
import { EXPOSE_ADVICE, exposeArguments, exposed, runTool } from "./results.ts";

const ADVICE = {
  port_limit: "Call instance_list, then instance_unexpose for a port that is no longer needed.",
  not_found: "Call instance_list without arguments to see the sandboxes and ports that this token can reach.",
  sandbox_destroyed: "Call instance_list to find one that is active.",
  unreachable: "Try again in a few seconds; if it lasts, tell the user.",
  unauthenticated: "The MCP server's token does not work. Only the user can fix that.",
};

const sandboxId = sandboxIdField.describe("The sandbox's ID, as instance_list shows it.");

/** The tools of an agent that manages sandboxes from outside. */
export function hostServer(client: Porthole): McpServer {
  const server = new McpServer({ name: "porthole", version: VERSION });
  server.registerTool(
    "instance_expose",
    {
      description: `Get a link that lets the user open, in their own browser, a server that runs in a sandbox. ${EXPOSE_ADVICE}`,
      inputSchema: exposeArguments.extend({ sandboxId }),
      annotations: { idempotentHint: true, openWorldHint: true },
    },
    ({ sandboxId: id, ...input }) =>
      runTool(ADVICE, async () => {
        const preview = await client.sandbox(id).expose(input);
        const sandbox = await unlessForbidden(client.sandbox(id).get());
        if (sandbox?.enabled === false)
          return exposed(preview, "The sandbox is disabled, so the link answers 503 for now.");
        const offline = "The sandbox's connector is offline. The link works once `porthole connect` runs there.";
        return exposed(preview, sandbox?.connected === false ? offline : undefined);
      }),
  );
  server.registerTool(
    "instance_unexpose",
    {
      description: "Stop sharing a port of a sandbox. Its links stop working; the server itself keeps running.",
      inputSchema: revocation.extend({ sandboxId, port: portField }),
      annotations: { idempotentHint: true, destructiveHint: true },
    },
    ({ sandboxId: id, port, reason }) =>
      runTool(ADVICE, async () => [`Port ${port} is not exposed.`, await client.sandbox(id).unexpose(port, reason)]),
  );
  server.registerTool(
    "instance_list",
    {
      description:
        "List sandboxes and their exposed ports, newest first. It shows no share links: instance_expose gives those.",
      inputSchema: z.strictObject({ sandboxId: sandboxId.optional().describe("Only this sandbox's ports.") }),
      annotations: { readOnlyHint: true },
    },
    ({ sandboxId: id }) =>
      runTool(ADVICE, async () => {
        const previews = await (id ? client.sandbox(id).previews({ limit: 200 }) : client.previews.list());
        const sandboxes = id ? undefined : await unlessForbidden(client.sandboxes.list());
        const more = previews.nextCursor || sandboxes?.nextCursor ? " There are more: name a sandboxId." : "";
        const ids = sandboxes ? ` Sandboxes: ${sandboxes.items.map((item) => item.id).join(", ") || "none"}.` : "";
        return [
          `Exposed ports: ${previews.items.length}.${ids}${more}`,
          { previews: previews.items, sandboxes: sandboxes?.items },
        ];
      }),
  );
  return server;
}

/** A connector token may manage previews, but not look at sandboxes. */
function unlessForbidden<T>(call: Promise<T>): Promise<T | undefined> {
  return call.catch((error) =>
    error instanceof PortholeApiError && error.status === 403 ? undefined : Promise.reject(error),
  );
}
