import { DurableObject } from "cloudflare:workers";
import type { Actor } from "../../src/core/access/actor.ts";
import type { SyncReport } from "../../src/core/api/types.ts";
import type { Lookup } from "../../src/core/routes/entries.ts";
import { MAX_SYNC_BYTES, RouteSetReader } from "../../src/core/routes/route-set-reader.ts";
import { configOf, type Env, runIdOf } from "../../src/worker/bindings/env.ts";
import type { Committed, Outcome, TunnelStatus } from "../../src/worker/bindings/objects.ts";
import { Revocations } from "../../src/worker/capacity/revocations.ts";
import { requireSpace } from "../../src/worker/capacity/shortages.ts";
import { asPortholeError } from "../../src/worker/logging/log.ts";
import { withReadMemory } from "../../src/worker/memory/read-memory.ts";
import { readChunks } from "../../src/worker/transport/bodies.ts";
import { migrate } from "../migrate.ts";
import { Quotas } from "./accounts/quotas.ts";
import { beginExport, endStaleExports, streamBackup } from "./backup/export.ts";
import { restoreBackup, withStagedBackup } from "./backup/restore.ts";
import { type Counts, countAll } from "./counts.ts";
import { callerOf, type OperationName, perform } from "./operations.ts";
import { checkUpgradedSandboxes } from "./rank/wider-previews.ts";
import { noteTunnel } from "./sandboxes/operations.ts";
import { Nodes } from "./sandboxes/presence.ts";
import { type Changes, changesSince, type Position, readEntries } from "./storage/changes.ts";
import { ROUTE_TABLE_SCHEMA } from "./storage/schema.ts";
import { type Transact, Transaction } from "./storage/transaction.ts";
import { finishPendingSync, replaceRoutes } from "./sync/replace-routes.ts";
import { Turns } from "./turns.ts";
import { expireDue, nextUpkeep, sweep } from "./upkeep.ts";

/** Syncs, exports and imports each need the routes to hold still, so they take their turns as one caller. */
const BULK = "bulk";
/** The pause between slices of upkeep. */
const UPKEEP_PAUSE_MS = 25;
const LONGEST_EXPORT_MS = 24 * 3600 * 1000;
/** How many expiries an ordinary call records on its way. */
const EXPIRIES_IN_PASSING = 4;
const DISCONNECTS_AT_ONCE = 20;
/** Like endings, these take access away, so a full disk does not stop them. */
const REPLACE_A_SECRET: readonly OperationName[] = ["rotateConnectorToken", "rotatePin"];

/** The one source of truth. Every change is a transaction and raises the version. */
export class RouteTable extends DurableObject<Env> {
  readonly #quotas = new Quotas();
  readonly #turns = new Turns();
  readonly #nodes = new Nodes();
  readonly #revocations = new Revocations(this.env);

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    migrate(ctx.storage, ROUTE_TABLE_SCHEMA);
    // Ends or finishes whatever was under way when the object last stopped.
    endStaleExports(ctx.storage.sql, Infinity);
    const [unfinished] = ctx.storage.sql.exec("SELECT 1 FROM pending_sync");
    if (unfinished) ctx.waitUntil(this.#turns.take(BULK, () => finishPendingSync(this.#transact)));
    const [unchecked] = ctx.storage.sql.exec("SELECT 1 FROM unchecked_sandboxes LIMIT 1");
    if (unchecked) ctx.blockConcurrencyWhile(() => this.#transact(checkUpgradedSandboxes));
  }

  /** For gateways that run without a cache. All others ask a replica. */
  lookup(keys: string[]): Lookup {
    return { bodies: readEntries(this.ctx.storage.sql, keys), ageMs: 0 };
  }

  changesSince(position: Position, wanted: string[]): Changes {
    return changesSince(this.ctx.storage.sql, position, wanted);
  }

  syncRoutes(source: string, body: ReadableStream<Uint8Array> | null): Promise<Outcome<SyncReport>> {
    return outcomeOf(() =>
      withReadMemory("operator", async (took) => {
        const reader = new RouteSetReader();
        await readChunks(body, { bytes: MAX_SYNC_BYTES }, (chunk) => {
          took(chunk);
          reader.write(chunk);
        });
        return this.#turns.take(BULK, () => replaceRoutes(this.#transact, source, reader.end()));
      }),
    );
  }

  manage(actor: Actor, name: OperationName, args: unknown[]): Promise<Outcome<unknown>> {
    const work = (): Promise<Committed<unknown>> =>
      this.#transact((tx) => {
        expireDue(tx, EXPIRIES_IN_PASSING);
        const result = perform(tx, actor, name, args);
        if (tx.cost > 0 && !REPLACE_A_SECRET.includes(name)) requireSpace();
        return result;
      });
    return outcomeOf(() => (actor.kind === "admin" ? work() : this.#turns.take(callerOf(actor), work)));
  }

  /** For a Tunnel: see `noteTunnel`. */
  async reportTunnel(sandboxId: string, run: string, status: TunnelStatus): Promise<number | null> {
    return (await this.#transact((tx) => noteTunnel(tx, sandboxId, run, status))).value;
  }

  async notePulse(run: string): Promise<void> {
    await this.#transact((tx) => this.#nodes.notePulse(tx, run));
  }

  async count(): Promise<Counts> {
    return (await this.#transact(countAll)).value;
  }

  /** Writes something, to find out whether that still works. */
  probeStorage(): Promise<Outcome<void>> {
    return outcomeOf(() =>
      this.#transact((tx) => {
        requireSpace();
        tx.run("INSERT INTO staging (job, line) VALUES ('probe', hex(zeroblob(16384)))");
        tx.run("DELETE FROM staging WHERE job = 'probe'");
      }),
    );
  }

  async exportBackup(): Promise<ReadableStream<Uint8Array>> {
    const { value } = await this.#turns.take(BULK, () => this.#transact(beginExport));
    return streamBackup(this.ctx.storage.sql, value);
  }

  importBackup(body: ReadableStream<Uint8Array> | null, replace: boolean): Promise<Outcome<{ rows: number }>> {
    return outcomeOf(() => {
      requireSpace();
      return withStagedBackup(this.ctx.storage.sql, body, (job, format) =>
        this.#turns.take(BULK, () => this.#transact((tx) => restoreBackup(tx, job, format, replace))),
      );
    });
  }

  override async alarm(): Promise<void> {
    endStaleExports(this.ctx.storage.sql, Date.now() - LONGEST_EXPORT_MS);
    const { value: more } = await this.#transact((tx) => {
      expireDue(tx);
      return sweep(tx);
    });
    if (more) await this.ctx.storage.setAlarm(Date.now() + UPKEEP_PAUSE_MS);
  }

  readonly #transact: Transact = async (work) => {
    const { storage } = this.ctx;
    const alarm = (await storage.getAlarm()) ?? Infinity;
    const tx = new Transaction(storage.sql, {
      settings: configOf(this.env).settings,
      quotas: this.#quotas,
      runId: runIdOf(this.env),
    });
    const result = storage.transactionSync(() => ({
      value: work(tx),
      version: tx.finish(),
      changed: tx.changed,
    }));
    const due = Math.max(nextUpkeep(tx), Date.now() + UPKEEP_PAUSE_MS);
    if (due < alarm) await storage.setAlarm(due);
    if (tx.disconnects.length > 0) await this.#disconnectTunnels(tx);
    return result;
  };

  /** A notice that is lost does no harm: every request names the epoch that its tunnel must have. */
  async #disconnectTunnels({ disconnects }: Transaction): Promise<void> {
    for (let at = 0; at < disconnects.length; at += DISCONNECTS_AT_ONCE) {
      const notices = disconnects.slice(at, at + DISCONNECTS_AT_ONCE);
      await Promise.allSettled(notices.map((it) => this.#revocations.send(it)));
    }
  }
}

async function outcomeOf<T>(work: () => Promise<Committed<T>>): Promise<Outcome<T>> {
  try {
    return await work();
  } catch (error) {
    return { failure: asPortholeError(error).toFailure() };
  }
}
