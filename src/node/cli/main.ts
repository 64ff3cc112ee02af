import { addAudit } from "./audit.ts";
import { addBackup } from "./backup.ts";
import { addConnect } from "./connect.ts";
import { addDoctor } from "./doctor.ts";
import { addExpose } from "./expose.ts";
import { addForward } from "./forward.ts";
import { addInit } from "./init.ts";
import { addKey } from "./key.ts";
import { addLink } from "./link.ts";
import { addLogin } from "./login.ts";
import { addLs } from "./ls.ts";
import { addMcp } from "./mcp.ts";
import { addRevoke } from "./revoke.ts";
import { run } from "./run.ts";
import { addSandbox } from "./sandbox.ts";
import { addServe } from "./serve.ts";
import { addShare } from "./share.ts";
import { addSync } from "./sync.ts";

await run({
  "Previews:": [addShare, addExpose, addLs, addLink, addRevoke, addForward],
  "Sandboxes and agents:": [addSandbox, addConnect, addMcp],
  "The gateway:": [addLogin, addInit, addServe, addDoctor, addSync, addKey, addAudit, addBackup],
});
