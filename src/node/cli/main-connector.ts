// The commands of a developer and of a sandbox's image, built to one file with no dependency.

import type { Command } from "commander";
import { addKey } from "./accounts/key.ts";
import { addLogin } from "./accounts/login.ts";
import { addExpose } from "./previews/expose.ts";
import { addLink } from "./previews/link.ts";
import { addLs } from "./previews/ls.ts";
import { addRevoke } from "./previews/revoke.ts";
import { run } from "./run.ts";
import { addConnect } from "./sandboxes/connect.ts";
import { addMcp } from "./sandboxes/mcp.ts";
import { addSandbox } from "./sandboxes/sandbox.ts";
import { addShare } from "./share/index.ts";
import { addForward } from "./tcp/forward.ts";
import { UsageError } from "./terminal/options.ts";

const OPERATORS_COMMANDS = ["init", "serve", "doctor", "sync", "audit", "export", "import"];

/** The manual and the gateway's messages name these too, so each says where it is to be had. */
function addOperatorsCommands(program: Command): void {
  for (const name of OPERATORS_COMMANDS) {
    const command = program.command(name, { hidden: true });
    command.helpOption(false).allowUnknownOption().allowExcessArguments();
    command.action(() => {
      throw new UsageError(
        `This is the one-file client, which has no ${name}. Install the whole package: docs/guides/installing.md.`,
      );
    });
  }
}

// Not awaited: a single executable is CommonJS, and `run` ends the process itself.
run({
  "Previews:": [addShare, addExpose, addLs, addLink, addRevoke, addForward],
  "Sandboxes and agents:": [addSandbox, addConnect, addMcp],
  "The gateway:": [addLogin, addKey, addOperatorsCommands],
});
