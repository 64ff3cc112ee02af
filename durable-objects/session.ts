import { DurableObject } from "cloudflare:workers";
import type { SignIn } from "../src/core/access/policy.ts";
import type { Env } from "../src/worker/bindings/env.ts";

const SCHEMA_VERSION = 1;

/**
 * One sign-in. Cookies hold only its ID, so they stay small however many groups a user has, and
 * ending it here ends every session made from it.
 */
export class Session extends DurableObject<Env> {
  async save(signIn: SignIn): Promise<void> {
    this.ctx.storage.kv.put("sign-in", { version: SCHEMA_VERSION, ...signIn });
    await this.ctx.storage.setAlarm(signIn.expiresAt);
  }

  read(): SignIn | undefined {
    const stored = this.ctx.storage.kv.get<SignIn & { version: number }>("sign-in");
    return stored?.version === SCHEMA_VERSION ? { identity: stored.identity, expiresAt: stored.expiresAt } : undefined;
  }

  end(): Promise<void> {
    return this.ctx.storage.deleteAll();
  }

  override alarm(): Promise<void> {
    return this.end();
  }
}
