// One attempt at a certificate, which only one node of a cluster makes at a time.
import { sleep } from "../../../core/time/deadline.ts";
import { makeKey, orderCertificate } from "./authority.ts";
import { addFailure } from "./failures.ts";
import type { Prover } from "./prover.ts";
import type { AcmeSettings } from "./settings.ts";
import type { AcmeState, SharedState } from "./state.ts";

/** Longer than the 30 s by which the clocks of a cluster may differ. */
const LEASE_MS = 60_000;
const EXTEND_MS = 15_000;
const SAVE_AGAIN_MS = 5000;

export interface Attempt {
  settings: AcmeSettings;
  /** A digest of all that the operator may change to mend a failure. */
  settingsDigest: string;
  state: SharedState;
  prover: Prover;
  /** This node's name. It lasts over a restart, so that a node does not wait for its own lease. */
  node: string;
  onTrouble(error: Error): void;
}

/** Does nothing if `isDue` no longer holds, or if another node is at it. */
export async function attemptCertificate(attempt: Attempt, isDue: (state: AcmeState) => boolean): Promise<void> {
  const { settings, settingsDigest, state, prover, node } = attempt;
  const newKey = await makeKey();
  const lease = (): AcmeState["lease"] => ({ holder: node, until: Date.now() + LEASE_MS });
  const isFree = (now: AcmeState): boolean => !now.lease || now.lease.holder === node || now.lease.until < Date.now();
  const taken = await state.change((now) =>
    isDue(now) && isFree(now) ? { lease: lease(), accountKey: now.accountKey ?? newKey } : undefined,
  );
  if (!taken) return;

  const extend = (now: AcmeState): AcmeState | undefined =>
    now.lease?.holder === node ? { lease: lease() } : undefined;
  const extending = setInterval(() => state.change(extend).catch(attempt.onTrouble), EXTEND_MS).unref();
  let outcome: AcmeState;
  try {
    await prover.check();
    outcome = { issued: await orderCertificate(settings, taken.accountKey ?? newKey, prover), failures: undefined };
  } catch (error) {
    const earlier = taken.failures?.settings === settingsDigest ? taken.failures : undefined;
    outcome = { failures: { ...addFailure(earlier, error as Error, Date.now()), settings: settingsDigest } };
  }
  await saveOutcome(attempt, outcome);
  clearInterval(extending);
}

/** An authority gives few certificates a week for one name, so an outcome is never dropped for want of storage. */
async function saveOutcome({ state, node, onTrouble }: Attempt, outcome: AcmeState): Promise<void> {
  const finish = (now: AcmeState): AcmeState =>
    now.lease?.holder === node ? { ...outcome, lease: undefined, record: undefined } : outcome;
  while (!(await state.change(finish).catch(onTrouble))) await sleep(SAVE_AGAIN_MS);
}
