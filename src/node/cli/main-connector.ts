// The commands that a sandbox image needs, built to one file with no dependency.
import { addConnect } from "./connect.ts";
import { addExpose } from "./expose.ts";
import { addLs } from "./ls.ts";
import { addMcp } from "./mcp.ts";
import { run } from "./run.ts";

// Not awaited: a single executable is CommonJS, and `run` ends the process itself.
run({ "Commands:": [addConnect, addExpose, addLs, addMcp] });
