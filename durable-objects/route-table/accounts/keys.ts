import { type Actor, creatorName, ownerIdOf, requireAdmin, roleOf } from "../../../src/core/access/actor.ts";
import type { ApiKey, KeyInput, KeyQuery, List, NewApiKey, RevokedKey, Role } from "../../../src/core/api/types.ts";
import { digest, mintToken, randomName } from "../../../src/core/credentials/secrets.ts";
import { PortholeError } from "../../../src/core/errors.ts";
import type { Tier } from "../../../src/core/routes/route.ts";
import { loginOrgsOf, MEMBER_KEY_SECONDS } from "../../../src/core/settings/login.ts";
import { type Condition, ownerIs, pageOf } from "../storage/paging.ts";
import { timeOf } from "../storage/rows.ts";
import type { Transaction } from "../storage/transaction.ts";
import { recordEvent } from "./audit.ts";
import { endWhatKeyMade, findStillRunning } from "./key-endings.ts";

/** Counts those that have ended too, for as long as they are on record. */
const KEYS_PER_PERSON = 200;

export interface KeyRow {
  id: string;
  hash: string;
  role: Role;
  org_id: string;
  project_id: string | null;
  name: string | null;
  created_at: number;
  revoked_at: number | null;
  expires_at: number | null;
  max_sharing: Tier | null;
  /** A person's `ownerId`, or else the key's own name as an actor. Null before format 4. */
  owner: string | null;
  /** The person, as the audit trail names them. */
  owner_name: string | null;
}

export function createKey(tx: Transaction, actor: Actor, input: KeyInput): NewApiKey {
  requireAdmin(actor);
  return addKey(tx, actor, input, {});
}

/** The key of `porthole login`, for a person who has signed in. */
export function createOwnKey(
  tx: Transaction,
  actor: Actor,
  { orgId, name }: Pick<KeyInput, "orgId" | "name">,
): NewApiKey {
  if (actor.kind !== "user" || !actor.owner || !loginOrgsOf(tx.settings, actor.orgIds).includes(orgId))
    throw new PortholeError("forbidden", "This gateway gives no keys to people of that org.");
  if (tx.first("SELECT 1 FROM keys WHERE owner = ? LIMIT 1 OFFSET ?", actor.owner, KEYS_PER_PERSON - 1))
    throw new PortholeError("quota_exceeded", `A person may log in ${KEYS_PER_PERSON} times in five weeks.`);
  const limits = { ttlSeconds: MEMBER_KEY_SECONDS, maxSharing: tx.settings.loginMaxSharing };
  const person = { owner: actor.owner, owner_name: creatorName(actor) };
  return addKey(tx, actor, { role: "member", orgId, name, ...limits }, person);
}

function addKey(tx: Transaction, actor: Actor, input: KeyInput, person: Partial<KeyRow>): NewApiKey {
  const { role, orgId, projectId, name, ttlSeconds, maxSharing } = input;
  const id = `key_${randomName(16)}`;
  const key = mintToken("key");
  const row: KeyRow = {
    id,
    hash: digest(key),
    role,
    org_id: orgId,
    project_id: projectId ?? null,
    name: name ?? null,
    created_at: tx.now,
    revoked_at: null,
    expires_at: tx.after(ttlSeconds),
    max_sharing: maxSharing ?? null,
    owner: `key:${id}`,
    owner_name: null,
    ...person,
  };
  tx.insert("keys", row);
  tx.publish("key", row.hash, {
    id,
    role,
    orgId,
    projectId: row.project_id,
    maxSharing,
    expiresAt: row.expires_at ?? undefined,
    owner: person.owner ?? undefined,
    ownerName: person.owner_name ?? undefined,
  });
  recordEvent(tx, actor, "key.created", row, id, { role });
  return { ...viewKey(row), key };
}

/** The admin's list has every key in force. A person's has their own, also those that have expired but still hold their shares. */
export function listKeys(tx: Transaction, actor: Actor, query: KeyQuery): List<ApiKey> {
  const conditions: Condition[] = [["revoked_at IS NULL"], ["owner = ?", ownKeysOnly(actor)], ...ownerIs(query)];
  return pageOf(tx, "keys", conditions, query, viewKey);
}

export function revokeKey(tx: Transaction, actor: Actor, id: string): RevokedKey {
  const owner = ownKeysOnly(actor);
  const row = tx.first<KeyRow>("SELECT * FROM keys WHERE id = ?", id);
  if (!row || (owner !== undefined && owner !== row.owner))
    throw new PortholeError("not_found", "There is no such key.");
  if (row.revoked_at === null) {
    tx.update("keys", "id", row, { revoked_at: tx.now });
    tx.publish("key", row.hash, null);
    recordEvent(tx, actor, "key.revoked", row, id);
    if (row.role === "member") endWhatKeyMade(tx, actor, id, row.org_id);
  }
  return { ...viewKey(row), stillRunning: findStillRunning(tx, id, row.org_id) };
}

export function purgeKey(tx: Transaction, row: KeyRow): void {
  if (row.revoked_at === null) tx.publish("key", row.hash, null);
  tx.run("DELETE FROM keys WHERE id = ?", row.id);
}

/** Whose keys an actor handles. Undefined for the admin, who handles all. */
function ownKeysOnly(actor: Actor): string | undefined {
  const owner = (actor.kind === "user" || roleOf(actor) === "member") && ownerIdOf(actor);
  if (owner) return owner;
  requireAdmin(actor);
  return undefined;
}

function viewKey(row: KeyRow): ApiKey {
  return {
    id: row.id,
    role: row.role,
    orgId: row.org_id,
    projectId: row.project_id,
    name: row.name,
    owner: row.owner_name,
    maxSharing: row.max_sharing,
    createdAt: timeOf(row.created_at),
    expiresAt: timeOf(row.expires_at),
    revokedAt: timeOf(row.revoked_at),
  };
}
