import { type Actor, requireAdmin, requireManager } from "../../src/core/access/actor.ts";
import { makePin } from "../../src/core/access/pin.ts";
import type { List, PreviewInput, SharedPreview } from "../../src/core/api/types.ts";
import { randomName } from "../../src/core/credentials/secrets.ts";
import { PortholeError } from "../../src/core/errors.ts";
import { addressFields, combinationProblem, policyFields } from "../../src/core/routes/fields.ts";
import { recordEvent } from "./audit.ts";
import { addLink } from "./links.ts";
import { findObstacles } from "./obstacles.ts";
import { endPreview, publishPreview, requireWithinCap, viewPreview } from "./preview-lifecycle.ts";
import {
  activePreviews,
  type PreviewRow,
  requireActive,
  type SandboxRow,
  sandboxRow,
  type Terms,
  termsOf,
  visible,
} from "./rows.ts";
import type { Store } from "./store.ts";

const ADDRESS_KEYS = Object.keys(addressFields) as (keyof typeof addressFields)[];
const TERM_KEYS = [...(Object.keys(policyFields) as (keyof typeof policyFields)[]), ...ADDRESS_KEYS];
/** Routes are cached by the thousand in each isolate. */
const MAX_TERMS_BYTES = 32 * 1024;

/** Gives a port its one preview. A repeat gets the same preview, with a new share link. */
export function exposePort(
  store: Store,
  actor: Actor,
  sandboxId: string,
  input: PreviewInput,
): { preview: SharedPreview; created: boolean } {
  const sandbox = findOpenSandbox(store, actor, sandboxId);
  const terms = readTerms(store, actor, sandbox, input);
  const active = activePreviews(store, sandboxId);
  const current = active.find(({ port }) => port === input.port);
  const difference = current && findDifference(current, terms, input);
  if (current && !difference) {
    amend(store, actor, current, input);
    return { preview: withLink(store, actor, current, input), created: false };
  }
  if (current && !input.replace) {
    const message = `Port ${input.port} already has a preview with another ${difference}.`;
    throw new PortholeError("conflict", `${message} Repeat its settings, or set replace to true.`);
  }
  if (current) endPreview(store, actor, current, "revoked", "replaced");
  else requireRoom(sandbox, active.length + 1);
  return { preview: addPreview(store, actor, sandbox, terms, input, current?.label), created: true };
}

/** Makes the sandbox's previews exactly these. Those that already match are left as they are. */
export function declarePorts(
  store: Store,
  actor: Actor,
  sandboxId: string,
  inputs: PreviewInput[],
): List<SharedPreview> {
  const sandbox = findOpenSandbox(store, actor, sandboxId);
  const twice = inputs.find(({ port }, index) => inputs.findIndex((other) => other.port === port) !== index);
  if (twice) throw new PortholeError("bad_request", `Port ${twice.port} is listed twice.`);
  requireRoom(sandbox, inputs.length);

  const active = activePreviews(store, sandboxId);
  const plan = inputs.map((input) => {
    const terms = readTerms(store, actor, sandbox, input);
    const current = active.find(({ port }) => port === input.port);
    const movedAway = inputs.some((other) => other !== input && other.label === current?.label);
    const kept = current && !movedAway && !findDifference(current, terms, input) ? current : undefined;
    return { input, terms, kept, formerLabel: movedAway ? undefined : current?.label };
  });
  // Endings come first, so that labels can change hands within one declaration.
  for (const row of active) {
    if (!plan.some(({ kept }) => kept === row)) endPreview(store, actor, row, "revoked", "left out of a declared set");
  }
  const items = plan.map(({ input, terms, kept, formerLabel }) => {
    if (!kept) return addPreview(store, actor, sandbox, terms, input, formerLabel);
    amend(store, actor, kept, input);
    return viewPreview(store, actor, kept);
  });
  return { items, nextCursor: null };
}

function findOpenSandbox(store: Store, actor: Actor, id: string): SandboxRow {
  const sandbox = visible(actor, sandboxRow(store, id), "sandbox");
  requireManager(actor);
  requireActive(sandbox);
  return sandbox;
}

function requireRoom({ max_ports }: SandboxRow, count: number): void {
  if (count <= max_ports) return;
  throw new PortholeError(
    "port_limit",
    `This sandbox may expose ${max_ports} ports at once (maxPorts). Revoke one first.`,
  );
}

/** The terms that an input asks for. Defaults are left out, so that equal terms are equal text. */
function readTerms(store: Store, actor: Actor, sandbox: SandboxRow, input: PreviewInput): Terms {
  const isDefault = (key: keyof PreviewInput, value = input[key]): boolean =>
    !value || (Array.isArray(value) && value.length === 0) || (key === "hostMode" && value === "localhost");
  const terms: Terms = {
    protocol: input.protocol ?? "http",
    sharing: input.sharing ?? (sandbox.org_id ? "private" : "link"),
    ...Object.fromEntries(TERM_KEYS.filter((key) => !isDefault(key)).map((key) => [key, input[key]])),
  };
  const addressed = ADDRESS_KEYS.some((key) => key in terms);
  if (addressed) requireAdmin(actor, "Setting an address, token or via");
  requireWithinCap(actor, sandbox, terms.sharing);

  const problem =
    combinationProblem({ via: `tunnel:${sandbox.sandbox_id}`, ...terms }, store.settings.forwardAuthAllow) ??
    (addressed && terms.protocol === "tcp" ? "a tcp preview always leads through its own sandbox's tunnel" : undefined);
  if (problem) throw new PortholeError("bad_request", problem);
  if (JSON.stringify(terms).length > MAX_TERMS_BYTES)
    throw new PortholeError("too_large", "A preview's lists may total 32 KiB.");
  return terms;
}

/** The name of a setting in which an existing preview differs from what is asked. */
function findDifference(
  current: PreviewRow,
  terms: Terms,
  { label = current.label }: PreviewInput,
): string | undefined {
  if (label !== current.label) return "label";
  const before = termsOf(current);
  const keys = ["sharing", "protocol", ...TERM_KEYS] as const;
  return keys.find((key) => JSON.stringify(before[key]) !== JSON.stringify(terms[key]));
}

/** Applies what may change without a new preview. Only `replace` can put an expiry off. */
function amend(
  store: Store,
  actor: Actor,
  row: PreviewRow,
  { description, metadata, ttlSeconds, replace }: PreviewInput,
): void {
  const asked = store.after(ttlSeconds);
  if (asked !== null && (replace || asked < (row.expires_at ?? Infinity))) {
    store.update("previews", "id", row, { expires_at: asked });
    publishPreview(store, row);
    recordEvent(store, actor, "preview.changed", row, row.id, { label: row.label, ttlSeconds });
  }
  const changes = {
    description: description ?? row.description,
    metadata: metadata ? JSON.stringify(metadata) : row.metadata,
  };
  if (store.update("previews", "id", row, changes))
    recordEvent(store, actor, "preview.changed", row, row.id, { label: row.label });
}

function addPreview(
  store: Store,
  actor: Actor,
  { sandbox_id, org_id, project_id }: SandboxRow,
  terms: Terms,
  input: PreviewInput,
  formerLabel: string | undefined,
): SharedPreview {
  const label = input.label ?? formerLabel ?? `p-${randomName(16)}`;
  if (findObstacles(store, [{ label, orgId: org_id, syncedSandboxId: null }]).size > 0) {
    throw new PortholeError(
      "label_taken",
      `The label ${label} is taken. Choose another, or leave it out for a random one.`,
    );
  }
  const pin = terms.sharing === "pin" ? makePin() : undefined;
  const row: PreviewRow = {
    ...{ id: `pv_${randomName(20)}`, sandbox_id, org_id, project_id, label, port: input.port, status: "active" },
    terms: JSON.stringify(terms),
    pin: pin ? JSON.stringify(pin.stored) : null,
    description: input.description ?? null,
    metadata: JSON.stringify(input.metadata ?? {}),
    created_at: store.now,
    expires_at: store.after(input.ttlSeconds),
    ended_at: null,
    reason: null,
  };
  store.insert("previews", row);
  publishPreview(store, row);
  recordEvent(store, actor, "preview.created", row, row.id, { label, port: row.port, sharing: terms.sharing });
  return { ...withLink(store, actor, row, input), pin: pin?.pin };
}

function withLink(store: Store, actor: Actor, row: PreviewRow, input: PreviewInput): SharedPreview {
  const link = addLink(store, actor, row, input.linkTtlSeconds);
  return { ...viewPreview(store, actor, row), shareUrl: link.url, shareExpiresAt: link.expiresAt };
}
