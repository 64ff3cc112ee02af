// What the arguments of `share` name.
import { statSync } from "node:fs";
import { dirname } from "node:path";
import { type AppAddress, isAddress, parseAppAddress, parseCompanionAddress } from "../previews/app-address.ts";
import { UsageError } from "../terminal/options.ts";

export interface ShareArguments {
  folder?: string;
  addresses: AppAddress[];
  command?: string[] | undefined;
}

/** Commander drops the `--`, so only `argv` tells where the command begins. */
export function readArguments(operands: string[], argv: string[]): ShareArguments {
  const command = argv.includes("--") ? argv.slice(argv.indexOf("--") + 1) : undefined;
  if (command && !command[0]) throw new UsageError("Name a command after --, as in: porthole share -- npm run dev");
  const [first, ...rest] = operands.slice(0, operands.length - (command?.length ?? 0));
  if (first === undefined) {
    if (command) return { addresses: [], command };
    throw new UsageError("Name a port, a folder or a command: porthole share 3000, share ./dist, share -- npm run dev");
  }
  const companions = (): AppAddress[] => rest.map((text) => parse(text, parseCompanionAddress));
  if (isAddress(first)) return { addresses: [parse(first, parseAppAddress), ...companions()], command };
  requireNoOtherFile(first);
  if (command) throw new UsageError("Share a folder or a command, not both.");
  return { folder: first, addresses: companions() };
}

function parse(text: string, parser: (text: string) => AppAddress): AppAddress {
  try {
    return parser(text);
  } catch (error) {
    throw new UsageError(`Cannot share ${text.replace(/\/\/.*@/, "//")}. ${(error as Error).message}`);
  }
}

/** Whether a folder can be served is for its server to say. */
function requireNoOtherFile(path: string): void {
  let stats: ReturnType<typeof statSync>;
  try {
    stats = statSync(path);
  } catch (error) {
    if (!["ENOENT", "ENOTDIR"].includes((error as NodeJS.ErrnoException).code ?? "")) return;
    throw new UsageError(
      `${path} is not a port, and there is no such folder. To run a command, put -- before it: porthole share -- npm run dev`,
    );
  }
  if (stats.isDirectory()) return;
  if (!stats.isSocket())
    throw new UsageError(
      `${path} is a file, not a folder. To share all of its folder: porthole share ${dirname(path)}/`,
    );
  throw new UsageError(
    `${path} is a Unix socket, and Porthole dials only TCP ports. Forward a port to it, and share that: ` +
      `socat TCP-LISTEN:8080,bind=127.0.0.1,fork UNIX-CONNECT:${path}`,
  );
}
