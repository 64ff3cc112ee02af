import { DurableObject } from "cloudflare:workers";
import type { Actor } from "../../src/core/access/actor.ts";
import type { SyncReport } from "../../src/core/api/types.ts";
import type { Lookup } from "../../src/core/routes/entries.ts";
import { MAX_SYNC_BYTES, parseRouteSet } from "../../src/core/routes/sync.ts";
import { configOf, type Env } from "../../src/worker/bindings/env.ts";
import { type Committed, type Outcome, tunnelFor } from "../../src/worker/bindings/objects.ts";
import { asPortholeError } from "../../src/worker/logging/log.ts";
import { readText } from "../../src/worker/transport/bodies.ts";
import { migrate } from "../migrate.ts";
import { stageBackup, streamBackup } from "./backup.ts";
import { type Changes, changesSince, type Position, readEntries } from "./feed.ts";
import { type OperationName, perform } from "./operations.ts";
import { restoreBackup, withStagedBackup } from "./restore.ts";
import { ROUTE_TABLE_SCHEMA } from "./schema.ts";
import { Store } from "./store.ts";
import { replaceRoutes } from "./sync.ts";
import { expireDue, nextUpkeep, sweep } from "./upkeep.ts";

/** The one source of truth. Every change is one transaction and raises the version. */
export class RouteTable extends DurableObject<Env> {
  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    migrate(ctx.storage, ROUTE_TABLE_SCHEMA);
  }

  /** For gateways that run without a cache. All others ask a replica. */
  lookup(keys: string[]): Lookup {
    return { bodies: readEntries(this.ctx.storage.sql, keys), ageMs: 0 };
  }

  changesSince(position: Position, wanted: string[]): Changes {
    return changesSince(this.ctx.storage.sql, position, wanted);
  }

  syncRoutes(source: string, body: ReadableStream<Uint8Array> | null): Promise<Outcome<SyncReport>> {
    return outcomeOf(async () => {
      const entries = parseRouteSet(await readText(body, MAX_SYNC_BYTES));
      return this.#transact((store) => replaceRoutes(store, source, entries));
    });
  }

  manage(actor: Actor, name: OperationName, args: unknown[]): Promise<Outcome<unknown>> {
    return outcomeOf(() => this.#transact((store) => perform(store, actor, name, args)));
  }

  async exportBackup(): Promise<ReadableStream<Uint8Array>> {
    const { value: job } = await this.#transact(stageBackup);
    return streamBackup(this.ctx.storage.sql, job);
  }

  importBackup(body: ReadableStream<Uint8Array> | null, replace: boolean): Promise<Outcome<{ rows: number }>> {
    return outcomeOf(() =>
      withStagedBackup(this.ctx.storage.sql, body, (job, format) =>
        this.#transact((store) => restoreBackup(store, job, format, replace)),
      ),
    );
  }

  override async alarm(): Promise<void> {
    const { value: more } = await this.#transact(sweep);
    if (more) await this.ctx.storage.setAlarm(Date.now() + 1000);
  }

  async #transact<T>(work: (store: Store) => T): Promise<Committed<T>> {
    const { storage } = this.ctx;
    const alarm = (await storage.getAlarm()) ?? Infinity;
    const store = new Store(storage.sql, configOf(this.env).settings);
    const result = storage.transactionSync(() => {
      expireDue(store);
      return { value: work(store), version: store.finish(), changed: store.changed };
    });
    const due = nextUpkeep(store);
    if (due < alarm) await storage.setAlarm(due);
    // A notice that is lost does no harm: every request names the epoch that its tunnel must have.
    await Promise.allSettled(
      store.disconnects.map((it) => tunnelFor(this.env, it.sandboxId).revoke(it.epoch, it.ended)),
    );
    return result;
  }
}

async function outcomeOf<T>(work: () => Promise<Committed<T>>): Promise<Outcome<T>> {
  try {
    return await work();
  } catch (error) {
    return { failure: asPortholeError(error).toFailure() };
  }
}
