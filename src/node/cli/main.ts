import { addAudit } from "./accounts/audit.ts";
import { addKey } from "./accounts/key.ts";
import { addLogin } from "./accounts/login.ts";
import { addBackup } from "./operations/backup.ts";
import { addDoctor } from "./operations/doctor.ts";
import { addInit } from "./operations/init.ts";
import { addServe } from "./operations/serve.ts";
import { addSync } from "./operations/sync.ts";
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

await run({
  "Previews:": [addShare, addExpose, addLs, addLink, addRevoke, addForward],
  "Sandboxes and agents:": [addSandbox, addConnect, addMcp],
  "The gateway:": [addLogin, addInit, addServe, addDoctor, addSync, addKey, addAudit, addBackup],
});
