import type { SignIn } from "../../core/access/policy.ts";
import { JSON_BYTES } from "../../core/memory-budgets.ts";
import { hasExpired } from "../../core/routes/route.ts";
import { configOf, type Env } from "../bindings/env.ts";
import { sessionFor, withRetries } from "../bindings/objects.ts";
import { type Background, FreshCache, type Loader } from "../directory/fresh-cache.ts";

const cache = new FreshCache<SignIn>(2000, JSON_BYTES.signIns);

/** A sign-in that has neither expired nor been ended, as of at most `maxAgeMs` ago. */
export async function findSignIn(
  env: Env,
  ctx: Background,
  id: string,
  maxAgeMs: number = configOf(env).settings.cacheMs,
): Promise<SignIn | undefined> {
  const load: Loader<SignIn> = async () => {
    const value = await withRetries(async (once) => sessionFor(env, id, once).read());
    return { value, ageMs: 0, size: JSON.stringify(value ?? "").length };
  };
  const signIn = await cache.get(id, maxAgeMs, load, ctx);
  return signIn && !hasExpired(signIn, Date.now()) ? signIn : undefined;
}

export async function saveSignIn(env: Env, id: string, signIn: SignIn): Promise<void> {
  await withRetries((once) => sessionFor(env, id, once).save(signIn));
  cache.forget(id);
}

export async function endSignIn(env: Env, id: string): Promise<void> {
  await withRetries((once) => sessionFor(env, id, once).end());
  cache.forget(id);
}
