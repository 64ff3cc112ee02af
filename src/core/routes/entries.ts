import type { Role } from "../api/types.ts";
import type { Route, Tier } from "./route.ts";

/** What the route table publishes, by kind. Requests are decided from these entries alone. */
export interface Entries {
  /** By label. */
  route: Route;
  /** By sandbox ID. */
  sandbox: {
    enabled: boolean;
    destroyed: boolean;
    /** Rises each time the connector token is replaced. */
    epoch: number;
    expiresAt: number | null;
    /** By a tenant, that is, and not by the operator. */
    madeByKey: boolean;
    /** False until its connector has made its Tunnel object, which has to be placed near that connector. */
    dialled?: boolean;
  };
  /** By the number of a public port. It stays once the port is free, to say whose it was. */
  port: { label: string; orgId: string | null; freedAt?: number };
  /** By the digest of a share link's token. */
  link: { previewId: string; expiresAt: number };
  /** By the digest of an API key. */
  key: {
    id: string;
    role: Role;
    orgId: string;
    projectId: string | null;
    maxSharing?: Tier | undefined;
    expiresAt?: number | undefined;
    /** For a key from a sign-in: its person, and their name in the audit trail. */
    owner?: string | undefined;
    ownerName?: string | undefined;
  };
  /** By the digest of a connector token. */
  connector: { sandboxId: string; epoch: number };
}

export type EntryKind = keyof Entries;

export function entryKey(kind: EntryKind, id: string): string {
  return `${kind}:${id}`;
}

/** Entries as JSON, in the order they were asked for, and how long ago they were last known true. */
export interface Lookup {
  bodies: (string | null)[];
  ageMs: number;
}

/** How current an answer has to be. */
export interface Freshness {
  maxAgeMs: number;
  minVersion: number;
}
