// From what a call asks for to the settings that a preview stores.

import { type Actor, requireAdmin } from "../../../src/core/access/actor.ts";
import type { PreviewInput } from "../../../src/core/api/types.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import {
  ADMIN_ONLY_FIELDS,
  type FieldName,
  fieldOf,
  namesOfKind,
  startingWith,
  storedFieldsWhere,
} from "../../../src/core/preview-fields/names.ts";
import { unlessDefault } from "../../../src/core/preview-fields/values.ts";
import { combinationProblem } from "../../../src/core/routes/checks.ts";
import { passesAuthorization } from "../../../src/core/routes/host-mode.ts";
import { type HostMode, hasAudience, type Tier } from "../../../src/core/routes/route.ts";
import { requireWithinCeiling } from "../accounts/ceilings.ts";
import type { PreviewSettings, SandboxRow } from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";
import { publicPortProblem } from "./public-ports.ts";

const COPIED_FROM_INPUT = namesOfKind("policy", "address");
const HTTP_ONLY = startingWith(
  ["nodeEndpoint", "upstream", "token", "via", "companions", "openPaths"],
  storedFieldsWhere((field) => field.httpOnly),
);
/** Routes are cached by the thousand in each isolate. */
const MAX_SETTINGS_BYTES = 32 * 1024;

export function defaultHostMode(tx: Transaction): HostMode {
  return tx.settings.hostMode ?? tx.first<{ host_mode: HostMode }>("SELECT * FROM defaults")?.host_mode ?? "localhost";
}

/** The settings that an input asks for. What changes nothing is left out, so that equal settings are equal text. */
export function readSettings(tx: Transaction, actor: Actor, sandbox: SandboxRow, input: PreviewInput): PreviewSettings {
  const given = COPIED_FROM_INPUT.map((name) => [name, unlessDefault(name, input[name])]);
  // Its type names every basic field, so a new one does not compile until it is worked out here.
  const basics: { [Name in FieldName<"basic">]: PreviewSettings[Name] } = {
    protocol: input.protocol ?? (input.publicPort === undefined ? "http" : "tcp"),
    publicPort: input.publicPort,
    sharing: input.sharing ?? defaultTier(sandbox, input),
  };
  const settings: PreviewSettings = {
    ...basics,
    ...Object.fromEntries(given.filter(([, value]) => value !== undefined && value !== false)),
  };
  requireMaySet(actor, input);
  requireWithinCeiling(actor, sandbox, settings.sharing);

  if (!input.hostMode && settings.protocol === "http") {
    const mode = settings.upstream || settings.nodeEndpoint ? tx.settings.hostMode : defaultHostMode(tx);
    settings.hostMode = unlessDefault("hostMode", mode);
    settings.modeByDefault = true;
  }
  // Switches that are off go last, where released versions stored them, so that equal settings stay equal text.
  Object.assign(settings, Object.fromEntries(given.filter(([, value]) => value === false)));
  if (input.passAuthorization === false && passesAuthorization(settings)) settings.passAuthorization = false;

  const route = { via: `tunnel:${sandbox.sandbox_id}`, port: input.port, ...settings };
  const problem =
    combinationProblem(route, tx.settings.forwardAuthAllow) ??
    tcpProblem(settings) ??
    publicPortProblem(settings, tx.settings);
  if (problem) throw new PortholeError("bad_request", problem);
  if (JSON.stringify(settings).length > MAX_SETTINGS_BYTES) {
    throw new PortholeError("too_large", "A preview's lists may total 32 KiB.");
  }
  return settings;
}

function defaultTier({ org_id }: SandboxRow, input: PreviewInput): Tier {
  if (org_id) return "private";
  // A link says nothing about who holds it, so a list of emails would admit nobody.
  return hasAudience(input) && !input.forwardAuthURL ? "authenticated" : "link";
}

function requireMaySet(actor: Actor, input: PreviewInput): void {
  const name = ADMIN_ONLY_FIELDS.find((each) => input[each] !== undefined);
  if (!name) return;
  requireAdmin(actor, fieldOf(name).kind === "address" ? "Setting an address, token or via" : `Setting ${name}`);
}

function tcpProblem(settings: PreviewSettings): string | undefined {
  if (settings.protocol !== "tcp") return undefined;
  const name = HTTP_ONLY.find((each) => settings[each] !== undefined);
  if (!name) return undefined;
  if (fieldOf(name).kind === "address") return "a tcp preview always leads through its own sandbox's tunnel";
  return `${name}: a tcp preview has none`;
}
