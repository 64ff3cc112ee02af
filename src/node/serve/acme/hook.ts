// `--acme-hook`: the operator's own command sets the record, through their DNS provider.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { sleep } from "../../../core/time/deadline.ts";
import { canCheckDns, findMismatch, hasLocalAuthority, locate, resolverAt } from "./lookups.ts";
import type { Prover } from "./prover.ts";
import { type AcmeSettings, challengeName } from "./settings.ts";

const HOOK_MINUTES = 5;
const PROPAGATION_MINUTES = 10;
const POLL_MS = 2000;

export function hookProver(command: string, settings: AcmeSettings, note: (line: string) => void): Prover {
  const name = challengeName(settings.domain);
  return {
    records: [],
    check: async () => undefined,
    async whilePublished(value, work) {
      try {
        await runHook(command, "present", name, value);
        if (canCheckDns(settings)) await awaitRecord(settings, name, value, note);
        await work();
      } finally {
        await runHook(command, "cleanup", name, value).catch((error: Error) => note(error.message));
      }
    },
  };
}

/** The arguments are those of lego's `exec` provider, so that scripts written for it work. */
async function runHook(command: string, action: "present" | "cleanup", name: string, value: string): Promise<void> {
  const env = Object.fromEntries(Object.entries(process.env).filter(([each]) => !/^(PORTHOLE|MITOS)_/.test(each)));
  const hook = spawn("/bin/sh", ["-c", `${command} "$@"`, "acme-hook", action, `${name}.`, value], {
    env,
    // Standard output is the request log's.
    stdio: ["ignore", 2, 2],
    timeout: HOOK_MINUTES * 60_000,
    killSignal: "SIGKILL",
  });
  const [code, signal] = await once(hook, "exit");
  if (code === 0) return;
  const how = hook.killed ? `took over ${HOOK_MINUTES} minutes` : `ended with ${signal ?? `code ${code}`}`;
  throw new Error(`The --acme-hook ${how} on "${action}".`);
}

async function awaitRecord(
  settings: AcmeSettings,
  name: string,
  value: string,
  note: (line: string) => void,
): Promise<void> {
  const deadline = Date.now() + PROPAGATION_MINUTES * 60_000;
  for (let round = 0; ; round++) {
    const lacking = await findLacking(settings, name, value);
    if (!lacking) return;
    if (Date.now() > deadline)
      throw new Error(`Waited ${PROPAGATION_MINUTES} minutes for the hook's TXT record ${lacking}.`);
    if (round === 0) note(`Waiting for the hook's TXT record ${lacking}.`);
    await sleep(POLL_MS);
  }
}

/** Asks the zone's own servers, since a resolver that is asked too early remembers that there was no record. */
async function findLacking(settings: AcmeSettings, name: string, value: string): Promise<string | undefined> {
  const { resolver } = settings;
  const { target, servers } =
    resolver && hasLocalAuthority(settings)
      ? { target: name, servers: [resolver] }
      : await locate(resolverAt(resolver), name);
  if (servers.length === 0) return `for ${target}, whose name servers were not found`;
  const mismatches = await Promise.all(servers.map((server) => findMismatch(resolverAt(server), target, value)));
  const index = mismatches.findIndex(Boolean);
  return index < 0 ? undefined : `for ${target} at ${servers[index]} (${mismatches[index]})`;
}
