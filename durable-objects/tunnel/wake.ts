import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import { configOf, type Env } from "../../src/worker/bindings/env.ts";
import { log } from "../../src/worker/logging/log.ts";
import { jsonPost, sendByFetch } from "../../src/worker/transport/outbound.ts";
import type { TunnelRecord } from "./record.ts";

const TIMEOUT_MS = 10_000;
/** A sandbox that is still offline this long after a call has failed to start, and is asked again. */
const AFTER_SUCCESS_MS = 5 * 60 * 1000;
const AFTER_FAILURE_MS = 15_000;

/** Calls the operator's wake webhook: once, however many visitors wait, until the connector has been back. */
export async function askToWake(env: Env, record: TunnelRecord, sandboxId: string, label: string): Promise<void> {
  const { wake } = configOf(env).settings;
  const now = Date.now();
  if (!wake || now < (record.nextWakeAt ?? 0)) return;
  record.nextWakeAt = now + AFTER_SUCCESS_MS;

  const text = JSON.stringify({ event: "sandbox.wake", sandboxId, label });
  const time = Math.floor(now / 1000);
  const signature = bytesToHex(hmac(sha256, utf8ToBytes(wake.secret), utf8ToBytes(`${time}.${text}`)));
  const call = jsonPost(wake.url, text, ["porthole-signature", `t=${time},v1=${signature}`], TIMEOUT_MS);
  const response = await sendByFetch(env, "direct", call).catch(() => undefined);
  await response?.body?.cancel().catch(() => undefined);
  log("wake", { sandbox: sandboxId, status: response?.status ?? null });
  if (!response?.ok && record.nextWakeAt !== null) record.nextWakeAt = Date.now() + AFTER_FAILURE_MS;
}
