import type { Step } from "../../migrate.ts";

/** Whether the admin was the last to name a setting of a sandbox. Without a change on record, its maker was. */
const namedByAdmin = (setting: string, unusual: string): string => `coalesce((
  SELECT actor = 'admin' FROM audit WHERE audit.sandbox_id = sandboxes.sandbox_id AND action = 'sandbox.changed'
  AND json_type(detail, '$.${setting}') IS NOT NULL ORDER BY audit.seq DESC LIMIT 1), NOT made_by_key AND ${unusual})`;

const RANK_OF_ACTOR = "CASE WHEN actor LIKE 'sandbox:%' THEN 0 WHEN actor = 'admin' THEN 2 ELSE 1 END";

/** The settings that a repeat cannot change, and that a restriction holds too. */
const fixedSettings = (table: string): string =>
  `json_remove(${table}.terms, '$.token', '$.companions', '$.reportProblems')`;

const makersFromAudit = (table: string, id: string, action: string): string => `
  UPDATE ${table} SET (created_by, key_id) = (
    SELECT actor, iif(actor LIKE 'key:%', substr(actor, 5), NULL) FROM audit
    WHERE audit.sandbox_id = ${table}.sandbox_id AND target = ${table}.${id} AND action = '${action}' ORDER BY audit.seq DESC LIMIT 1
  );`;

/** Fills in what format 1 did not store, in a table that it left or that its backup was restored to. */
export const FROM_FORMAT_1: string = `
  -- Format 1 had no translation, so its apps keep the host mode that they had.
  DELETE FROM defaults;
  INSERT INTO defaults (host_mode) VALUES ('localhost');

  UPDATE links SET org_id = (SELECT org_id FROM previews WHERE previews.id = preview_id);

  -- Only the audit trail knows who made a preview. Where it has forgotten, the admin is assumed.
  INSERT INTO restrictions (sandbox_id, port, preview_port, rank, terms, expires_at)
  SELECT sandbox_id, port, port, rank, json_remove(terms, '$.token'), expires_at FROM (
    SELECT *, coalesce((
      SELECT ${RANK_OF_ACTOR} FROM audit
      WHERE audit.sandbox_id = previews.sandbox_id AND target = previews.id AND action = 'preview.created'
    ), 2) AS rank FROM previews WHERE status = 'active'
  ) WHERE rank > 0;

  UPDATE sandboxes SET admin_limits = json_patch('{}', json_object(
    'enabled', json(iif(NOT enabled AND ${namedByAdmin("enabled", "1")}, 'false', 'null')),
    'maxPorts', iif(${namedByAdmin("maxPorts", "max_ports != 16")}, max_ports, NULL),
    'maxSharing', iif(${namedByAdmin("maxSharing", "max_sharing != 'link'")}, max_sharing, NULL),
    'expiresAt', iif(${namedByAdmin("ttlSeconds", "1")}, expires_at, NULL)
  )) WHERE status = 'active';
`;

/** The same for what format 3 and earlier did not store. */
export const FROM_FORMAT_3: string = `
  -- A restriction is of its port's preview if that rank or a higher one made it. Where the audit trail has forgotten, the settings tell.
  UPDATE restrictions SET preview_id = (
    SELECT id FROM previews
    WHERE previews.sandbox_id = restrictions.sandbox_id AND status = 'active' AND port = preview_port AND coalesce(
      (SELECT ${RANK_OF_ACTOR} FROM audit
       WHERE audit.sandbox_id = previews.sandbox_id AND target = previews.id AND action = 'preview.created') >= rank,
      ${fixedSettings("previews")} = ${fixedSettings("restrictions")}
    )
  );

  -- The audit trail knows who made what, for as long as it remembers.
  ${makersFromAudit("sandboxes", "sandbox_id", "sandbox.created")}
  ${makersFromAudit("previews", "id", "preview.created")}

  -- Those formats had looser rules of rank, so these sandboxes' previews are checked again.
  INSERT INTO unchecked_sandboxes SELECT DISTINCT sandbox_id FROM restrictions WHERE EXISTS (
    SELECT 1 FROM previews
    WHERE previews.sandbox_id = restrictions.sandbox_id AND status = 'active' AND id IS NOT preview_id AND (
      port = restrictions.port OR restrictions.port IN (SELECT value FROM json_each(previews.terms, '$.companions'))
    )
  );
`;

/** For routes that came here otherwise than by a sync. */
export const RECOUNT_SYNCED: string = `
  DELETE FROM sync_reports;
  INSERT INTO sync_reports SELECT source, count(body), 0, '[]' FROM entries WHERE source IS NOT NULL GROUP BY source;`;

export const ROUTE_TABLE_SCHEMA: readonly Step[] = [
  `
  -- One row: the table's latest version, for replicas. Position in changes.ts explains the columns.
  CREATE TABLE feed (version INTEGER NOT NULL, floor INTEGER NOT NULL, lineage TEXT NOT NULL);
  INSERT INTO feed VALUES (0, 0, hex(randomblob(8)));

  -- What requests are decided from. A null body is a deletion that replicas have yet to hear of.
  -- A synced route has a source; with a null body, its sandbox still holds the label.
  CREATE TABLE entries (
    key TEXT PRIMARY KEY, version INTEGER NOT NULL, body TEXT, source TEXT, sandbox_id TEXT
  ) WITHOUT ROWID;
  CREATE INDEX entries_by_version ON entries (version);
  CREATE INDEX entries_by_source ON entries (source) WHERE source IS NOT NULL;
  CREATE INDEX entries_by_sandbox ON entries (sandbox_id) WHERE sandbox_id IS NOT NULL;

  -- Times are milliseconds since the epoch. Lists are paged by seq.
  CREATE TABLE sandboxes (
    seq INTEGER PRIMARY KEY, sandbox_id TEXT NOT NULL UNIQUE, org_id TEXT, project_id TEXT,
    made_by_key INTEGER NOT NULL, status TEXT NOT NULL, enabled INTEGER NOT NULL,
    max_ports INTEGER NOT NULL, max_sharing TEXT NOT NULL, token_hash TEXT NOT NULL, epoch INTEGER NOT NULL,
    created_at INTEGER NOT NULL, expires_at INTEGER, ended_at INTEGER
  );
  CREATE INDEX sandboxes_by_org ON sandboxes (org_id);
  CREATE INDEX sandboxes_due ON sandboxes (expires_at) WHERE status = 'active' AND expires_at IS NOT NULL;
  CREATE INDEX sandboxes_ended ON sandboxes (ended_at) WHERE ended_at IS NOT NULL;

  -- terms is the preview's settings as JSON: tier, protocol, policy and address.
  CREATE TABLE previews (
    seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, sandbox_id TEXT NOT NULL, org_id TEXT, project_id TEXT,
    label TEXT NOT NULL, port INTEGER NOT NULL, status TEXT NOT NULL, terms TEXT NOT NULL, pin TEXT,
    description TEXT, metadata TEXT NOT NULL,
    created_at INTEGER NOT NULL, expires_at INTEGER, ended_at INTEGER, reason TEXT
  );
  CREATE INDEX previews_by_sandbox ON previews (sandbox_id, status);
  CREATE INDEX previews_by_org ON previews (org_id);
  CREATE INDEX previews_by_label ON previews (label);
  CREATE INDEX previews_due ON previews (expires_at) WHERE status = 'active' AND expires_at IS NOT NULL;
  CREATE INDEX previews_ended ON previews (ended_at) WHERE ended_at IS NOT NULL;

  CREATE TABLE freed_labels (
    seq INTEGER PRIMARY KEY, label TEXT NOT NULL UNIQUE, org_id TEXT, sandbox_id TEXT NOT NULL,
    synced INTEGER NOT NULL, freed_at INTEGER NOT NULL
  );
  CREATE INDEX freed_labels_by_sandbox ON freed_labels (sandbox_id);

  CREATE TABLE links (
    seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, preview_id TEXT NOT NULL, hash TEXT NOT NULL,
    created_at INTEGER NOT NULL, expires_at INTEGER NOT NULL, revoked_at INTEGER
  );
  CREATE INDEX links_by_preview ON links (preview_id);
  CREATE INDEX links_by_expiry ON links (expires_at);

  CREATE TABLE keys (
    seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, hash TEXT NOT NULL, role TEXT NOT NULL,
    org_id TEXT NOT NULL, project_id TEXT, name TEXT, created_at INTEGER NOT NULL, revoked_at INTEGER
  );

  CREATE TABLE audit (
    seq INTEGER PRIMARY KEY, at INTEGER NOT NULL, actor TEXT NOT NULL, action TEXT NOT NULL,
    org_id TEXT, project_id TEXT, sandbox_id TEXT, target TEXT NOT NULL, detail TEXT NOT NULL
  );
  CREATE INDEX audit_by_org ON audit (org_id);
  CREATE INDEX audit_by_sandbox ON audit (sandbox_id);

  -- The lines of a backup on its way out or in. A job's name starts with the time it began.
  CREATE TABLE staging (seq INTEGER PRIMARY KEY, job TEXT NOT NULL, line TEXT NOT NULL);
  `,
  (found) => `
  -- One row: what a new preview gets when neither it nor a setting says.
  CREATE TABLE defaults (seq INTEGER PRIMARY KEY, host_mode TEXT NOT NULL);
  INSERT INTO defaults (host_mode) VALUES ('auto');

  -- The settings with which the admin, or a key, last exposed a port: by itself, or as a companion of preview_port.
  -- They outlive the preview.
  CREATE TABLE restrictions (
    seq INTEGER PRIMARY KEY, sandbox_id TEXT NOT NULL, port INTEGER NOT NULL, preview_port INTEGER NOT NULL,
    rank INTEGER NOT NULL, terms TEXT NOT NULL, expires_at INTEGER
  );
  CREATE INDEX restrictions_by_port ON restrictions (sandbox_id, port);

  -- A lower rank than this cannot take the label back, except for kept_port, which has its restriction.
  ALTER TABLE freed_labels ADD COLUMN rank INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE freed_labels ADD COLUMN kept_port INTEGER;

  -- admin_limits is JSON. A sandbox is dialled once its connector has made its Tunnel object.
  ALTER TABLE sandboxes ADD COLUMN admin_limits TEXT NOT NULL DEFAULT '{}';
  ALTER TABLE sandboxes ADD COLUMN dialled INTEGER NOT NULL DEFAULT 1;
  ALTER TABLE links ADD COLUMN org_id TEXT;
  CREATE INDEX sandboxes_by_status ON sandboxes (org_id, status);
  CREATE INDEX previews_by_status ON previews (org_id, status);
  CREATE INDEX audit_by_action ON audit (org_id, action);
  CREATE INDEX links_by_org ON links (org_id);
  CREATE INDEX freed_labels_by_age ON freed_labels (freed_at);

  -- What each Tunnel last reported, so that a list wakes none. It holds for one run of the gateway.
  CREATE TABLE presence (
    sandbox_id TEXT PRIMARY KEY, run TEXT NOT NULL, connections INTEGER NOT NULL, open_streams INTEGER NOT NULL,
    last_active_at INTEGER
  ) WITHOUT ROWID;

  -- The changes of a sync that is too large for one transaction. With a source in pending_sync, they are due.
  CREATE TABLE pending_routes (key TEXT PRIMARY KEY, body TEXT, sandbox_id TEXT, is_new INTEGER NOT NULL) WITHOUT ROWID;
  CREATE TABLE pending_sync (source TEXT NOT NULL);

  -- Rows as they were when an export began, for those that have changed since. A null line: it did not exist.
  CREATE TABLE snapshots (job TEXT NOT NULL, name TEXT NOT NULL, key NOT NULL, line TEXT, PRIMARY KEY (job, name, key)) WITHOUT ROWID;
  ${found === 1 ? FROM_FORMAT_1 : ""}
  `,
  `
  -- How each source's last sync went. skipped leaves out routes that were only not ready.
  -- faults is JSON: the first of the skipped, each with its label and reason.
  CREATE TABLE sync_reports (
    source TEXT PRIMARY KEY, applied INTEGER NOT NULL, skipped INTEGER NOT NULL, faults TEXT NOT NULL
  ) WITHOUT ROWID;
  ${RECOUNT_SYNCED}
  CREATE INDEX entries_by_org ON entries (body ->> 'orgId') WHERE source IS NOT NULL AND body ->> 'orgId' IS NOT NULL;
  `,
  `
  ALTER TABLE restrictions ADD COLUMN preview_id TEXT;
  ALTER TABLE presence ADD COLUMN connector_version TEXT;
  -- The preview that has brought a restriction here by a move.
  ALTER TABLE restrictions ADD COLUMN carried_by TEXT;

  -- An owner is a person, or a key that no person has. Only a member's sandbox has one, and a label that it has freed.
  ALTER TABLE keys ADD COLUMN expires_at INTEGER;
  ALTER TABLE keys ADD COLUMN max_sharing TEXT;
  ALTER TABLE keys ADD COLUMN owner TEXT;
  ALTER TABLE keys ADD COLUMN owner_name TEXT;
  ALTER TABLE freed_labels ADD COLUMN owner TEXT;
  ALTER TABLE sandboxes ADD COLUMN owner TEXT;
  ALTER TABLE sandboxes ADD COLUMN manager_limits TEXT NOT NULL DEFAULT '{}';
  CREATE INDEX sandboxes_by_owner ON sandboxes (owner) WHERE owner IS NOT NULL AND status = 'active';
  CREATE INDEX keys_by_owner ON keys (owner) WHERE owner IS NOT NULL;
  CREATE INDEX keys_by_expiry ON keys (expires_at) WHERE expires_at IS NOT NULL;

  -- key_id is the key that made a thing, and the other two the one that was last given a token or a PIN.
  ALTER TABLE sandboxes ADD COLUMN created_by TEXT;
  ALTER TABLE sandboxes ADD COLUMN key_id TEXT;
  ALTER TABLE sandboxes ADD COLUMN token_key_id TEXT;
  ALTER TABLE previews ADD COLUMN created_by TEXT;
  ALTER TABLE previews ADD COLUMN key_id TEXT;
  ALTER TABLE previews ADD COLUMN pin_key_id TEXT;
  ALTER TABLE links ADD COLUMN key_id TEXT;

  -- Those whose previews have yet to be compared with their restrictions, which is done before any call is answered.
  CREATE TABLE unchecked_sandboxes (sandbox_id TEXT PRIMARY KEY) WITHOUT ROWID;
  ${FROM_FORMAT_3}
  `,
];
