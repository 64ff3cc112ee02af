import { Command, CommanderError } from "commander";
import { PortholeApiError } from "../../client/index.ts";
import { PortholeError } from "../../core/errors.ts";
import { VERSION } from "../../core/version.ts";
import { FileError } from "../io/text-file.ts";
import { Exit } from "./terminal/exit.ts";
import { UsageError } from "./terminal/options.ts";
import { paint, plain } from "./terminal/output.ts";

const EXIT_CODES = `
Environment:
  PORTHOLE_URL    the gateway's API, such as https://api.preview.example.com
  PORTHOLE_TOKEN  the admin token, an API key or a connector token
  Either outranks what porthole login has kept.

Exit codes:
  0 done   1 failed   2 bad usage or input   3 not allowed
  4 not found   5 conflict or limit   6 gateway unreachable`;

/** The SDK gives status 0 when the gateway did not answer. */
const EXIT_BY_STATUS: Record<number, number> = {
  400: 2,
  413: 2,
  401: 3,
  403: 3,
  404: 4,
  410: 4,
  409: 5,
  429: 5,
  0: 6,
  502: 6,
  503: 6,
};

/** Runs the command line with these commands, and exits with a code that says how it went. */
export async function run(groups: Record<string, ((program: Command) => void)[]>): Promise<never> {
  const program = new Command("porthole")
    .description("Give a port in a sandbox its own HTTPS origin, and decide who gets in.")
    .version(VERSION)
    .addHelpText("after", EXIT_CODES)
    .helpCommand(false)
    .exitOverride();
  for (const [heading, commands] of Object.entries(groups)) {
    program.commandsGroup(heading);
    for (const add of commands) add(program);
  }
  // A closed pipe, as in `porthole ls | head`, is no failure of the command.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => undefined);

  let code = 0;
  let exit: Exit | undefined;
  try {
    await program.parseAsync(withGoFlags(process.argv.slice(2)), { from: "user" });
  } catch (error) {
    if (error instanceof Exit) exit = error;
    else if (!(error instanceof CommanderError)) {
      process.stderr.write(`${paint("red", "error:", process.stderr)} ${plain(messageOf(error as Error))}\n`);
    }
    code = exitCodeOf(error);
  }
  // Writes to a pipe are asynchronous, and exiting would cut them short.
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write("", done))));
  exit?.raise();
  return process.exit(code);
}

/** This program sends only fields that it knows, so a gateway that does not know one is of an earlier release. */
function messageOf(error: Error): string {
  const isTooNew = error instanceof PortholeApiError && /Unrecognized key|^role: Invalid option/.test(error.message);
  return isTooNew ? `${error.message}. The gateway may be too old for that.` : error.message;
}

function exitCodeOf(error: unknown): number {
  if (error instanceof Exit) return error.code;
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (error instanceof UsageError || error instanceof FileError || error instanceof PortholeError) return 2;
  if (error instanceof PortholeApiError) return EXIT_BY_STATUS[error.status] ?? 1;
  return 1;
}

/** Mitos is written in Go, whose flags also take one dash: `-domain example.com`. */
function withGoFlags(args: string[]): string[] {
  return args[0] === "serve" ? args.map((arg) => arg.replace(/^-(?=[a-z][a-z-]{2,}(?:=|$))/, "--")) : args;
}
