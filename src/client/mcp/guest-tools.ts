import { McpServer } from "@modelcontextprotocol/server";
import * as z from "zod";
import { revocation } from "../../core/api/inputs.ts";
import { portField } from "../../core/routes/checks.ts";
import { VERSION } from "../../core/version.ts";
import type { GuestPorts, PortholeGuest } from "../index.ts";
import { withCheck } from "./check-summary.ts";
import { addInspectionTools } from "./inspection-tools.ts";
import { abridged, pageAt, pageThatFits } from "./result-size.ts";
import {
  cursorArgument,
  EXPOSE_ADVICE,
  exposeArguments,
  exposed,
  howToGoOn,
  runTool,
  type ToolAnswer,
  unexposed,
} from "./results.ts";

const ADVICE = {
  port_limit: "Call list_ports, then unexpose_port for one that is no longer needed.",
  conflict: "list_ports shows its settings.",
  not_found: "Call list_ports to see what is exposed.",
  unreachable: "If the connector was just started, try again in a few seconds; otherwise tell the user.",
  gateway_unavailable: "Try again in a few seconds.",
  unauthenticated: "This sandbox's connector token no longer works. Only the operator can fix that; tell the user.",
};

const MOST_LISTENING = 500;

const AFTERWARDS: string =
  "It tries the app as a visitor would: mend what `warning` and `check.problems` say before you hand the link over. " +
  "If the user then says that the page is blank or broken, call list_problems.";

/** The tools of an agent inside a sandbox. */
export function guestServer(guest: PortholeGuest): McpServer {
  const server = new McpServer({ name: "porthole-guest", version: VERSION });
  server.registerTool(
    "expose_port",
    {
      description: `Get a link that lets the user open, in their own browser, a server that runs in this sandbox. ${EXPOSE_ADVICE} ${AFTERWARDS}`,
      inputSchema: exposeArguments,
      annotations: { idempotentHint: true, openWorldHint: true },
    },
    (input) =>
      runTool(ADVICE, async () => {
        const { check, ...preview } = await guest.expose(input);
        const advice = preview.listening ? undefined : "Call list_ports to see which ports do listen.";
        return withCheck(exposed(preview, advice), check);
      }),
  );
  server.registerTool(
    "unexpose_port",
    {
      description: "Stop sharing a port of this sandbox. Its links stop working; the server itself keeps running.",
      inputSchema: revocation.extend({ port: portField }),
      annotations: { idempotentHint: true, destructiveHint: true },
    },
    ({ port, reason }) => runTool(ADVICE, async () => unexposed(port, await guest.unexpose(port, reason))),
  );
  server.registerTool(
    "list_ports",
    {
      description:
        "List this sandbox's exposed ports, and the ports on which something is listening now. " +
        "Use it to find a server's port. It shows no share links: expose_port gives those.",
      inputSchema: z.object({ cursor: cursorArgument }),
      annotations: { readOnlyHint: true },
    },
    ({ cursor }) =>
      runTool(ADVICE, async () => {
        const ports = await guest.list();
        return pageThatFits(ports.items.length, (limit) => describePorts(ports, limit, cursor));
      }),
  );
  addInspectionTools(server, guest, ADVICE);
  return server;
}

function describePorts(ports: GuestPorts, limit: number, cursor: string | undefined): ToolAnswer {
  const { items, nextCursor } = pageAt(ports.items, limit, cursor);
  const exposedPorts = items.map(({ port }) => port).join(", ") || "none";
  const listening = ports.listening?.slice(0, MOST_LISTENING) ?? null;
  const unnamed = (ports.listening?.length ?? 0) - MOST_LISTENING;
  const named = listening ? listening.join(", ") || "none" : "unknown";
  return [
    `Exposed: ${exposedPorts}. Listening: ${named}${unnamed > 0 ? ` and ${unnamed} more` : ""}.${howToGoOn(nextCursor)}`,
    { items: items.map(abridged), nextCursor, listening },
  ];
}
