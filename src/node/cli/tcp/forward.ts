import net from "node:net";
import { type Command, InvalidArgumentError } from "commander";
import { type Budget, windowBudget } from "../../../tunnel/window.ts";
import { cutOff, forwardTcp } from "../../io/forward-tcp.ts";
import { listen } from "../../io/net.ts";
import { listenOnRememberedPort } from "../inspector/remembered-ports.ts";
import { examples, parsePort } from "../terminal/options.ts";
import { note, print, untilInterrupted } from "../terminal/output.ts";
import { findAccess, type PreviewAccess } from "./forward-access.ts";

const HOST = "127.0.0.1";

interface Ports {
  guest: number;
  local: number | undefined;
}

export function addForward(program: Command): void {
  program
    .command("forward")
    .summary("reach a tcp preview from a local port")
    .description(
      "Listen on a local port, and carry each connection to a tcp preview. PORTHOLE_LINK or PORTHOLE_PIN may hold its link or PIN.",
    )
    .argument("<sandbox>", "the sandbox's ID")
    .argument("<guest[:local]>", "the port in the sandbox, and the one here (default: the last one used)", parsePorts)
    .option("--json", "print the address as one line of JSON")
    .addHelpText("after", examples("forward my-box 5432", "forward my-box 6379:16379"))
    .action(forward);
}

async function forward(sandboxId: string, { guest, local }: Ports, { json }: { json?: boolean }): Promise<void> {
  const interrupted = untilInterrupted();
  const access = await findAccess(sandboxId, guest);
  try {
    await access.headers();
    const budget = windowBudget();
    const server = net.createServer({ allowHalfOpen: true, noDelay: true }, (socket) => relay(socket, access, budget));
    const open = new Set<net.Socket>();
    server.on("connection", (socket) => {
      open.add(socket);
      socket.on("close", () => open.delete(socket));
    });
    const port = await (local
      ? listen(server, { host: HOST, port: local })
      : listenOnRememberedPort(server, HOST, `${sandboxId}/${guest}`));
    print(json ? JSON.stringify({ host: HOST, port }) : `${HOST}:${port}`);
    const target = access.chosenBy ? `${access.url}, as ${access.chosenBy} says` : `port ${guest} of ${sandboxId}`;
    note(`Forwarding to ${target}. Ctrl-C ends it.`);
    await interrupted;
    for (const socket of open) cutOff(socket);
  } finally {
    await access.release?.().catch(() => note("The temporary key or link could not be revoked."));
  }
}

async function relay(socket: net.Socket, access: PreviewAccess, budget: Budget): Promise<void> {
  socket.on("error", () => undefined);
  try {
    const cause = await forwardTcp(socket, { url: access.url, headers: await access.headers(), budget });
    if (cause === "revoked") note("A connection was ended: its access has expired or was revoked.");
  } catch (error) {
    note(`A connection was refused: ${(error as Error).message}`);
    cutOff(socket);
  }
}

function parsePorts(text: string): Ports {
  const [guest = "", local, ...rest] = text.split(":");
  if (rest.length > 0) throw new InvalidArgumentError("Expected GUEST or GUEST:LOCAL.");
  return { guest: parsePort(guest), local: local === undefined ? undefined : parsePort(local) };
}
