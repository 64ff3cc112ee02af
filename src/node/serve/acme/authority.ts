// The conversation with the certificate authority: https://www.rfc-editor.org/rfc/rfc8555#section-7.4
import { X509Certificate } from "node:crypto";
import acme from "acme-client";
import { backoff, sleep } from "../../../core/time/deadline.ts";
import { nodeFetch } from "../../io/net.ts";
import { AcmeFailure } from "./failures.ts";
import type { Prover } from "./prover.ts";
import { renewalTime } from "./renewal.ts";
import type { AcmeSettings } from "./settings.ts";
import type { Issued } from "./state.ts";

const REQUEST_TIMEOUT_MS = 30_000;
const COLLECT_MS = 30 * 60_000;
/** How the library waits for a validation or an order: about five minutes in all. */
const POLLING = { backoffAttempts: 35, backoffMin: 250, backoffMax: 10_000 };

/** The library's own transport ignores our proxy settings, and sleeps through a rate limit without a word. */
acme.axios.defaults.adapter = async (config) => {
  const { url = "", method = "get", data } = config;
  const init = {
    method: method.toUpperCase(),
    headers: { "content-type": "application/jose+json" },
    body: data,
    signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
  };
  const { response, text } = await exchange(url, init);
  const { status, statusText, headers } = response;
  if (status === 429) throw refusal(detailOf(text) ?? "too many requests", pauseAsked(headers));
  if (status >= 500) throw new AcmeFailure("outage", `${new URL(url).origin} answers ${status}.`, pauseAsked(headers));
  return { config, status, statusText, headers: Object.fromEntries(headers), data: text };
};

export async function makeKey(): Promise<string> {
  return (await acme.crypto.createPrivateEcdsaKey()).toString();
}

export async function orderCertificate(settings: AcmeSettings, accountKey: string, prover: Prover): Promise<Issued> {
  const { domain, directory, email, binding } = settings;
  const client = new acme.Client({
    ...POLLING,
    ...(binding && { externalAccountBinding: binding }),
    directoryUrl: directory,
    accountKey,
  });
  await judged(openAccount(client, email));
  const name = `*.${domain}`;
  const order = await judged(client.createOrder({ identifiers: [{ type: "dns", value: name }] }));
  for (const authorization of await judged(client.getAuthorizations(order))) {
    if (authorization.status !== "valid") await prove(client, authorization, prover);
  }
  const key = await makeKey();
  const [, request] = await acme.crypto.createCsr({ altNames: [name] }, key);
  await judged(client.waitForValidStatus(order));
  const chain = await collect(client, order, request);
  return { domain, directory, chain, key, renewAt: renewalTime(new X509Certificate(chain), Date.now()) };
}

/** Makes the key's account, or finds it. */
async function openAccount(client: acme.Client, email: string | undefined): Promise<void> {
  try {
    await client.createAccount({ termsOfServiceAgreed: true, ...(email && { contact: [`mailto:${email}`] }) });
  } catch (error) {
    // The library updates an account that it has found, and an authority may refuse an update that changes nothing.
    if (!hasAccount(client)) throw error;
  }
}

function hasAccount(client: acme.Client): boolean {
  try {
    return !!client.getAccountUrl();
  } catch {
    return false;
  }
}

async function prove(client: acme.Client, authorization: acme.Authorization, prover: Prover): Promise<void> {
  const challenge = authorization.challenges.find(({ type }) => type === "dns-01");
  if (!challenge) throw refusal("it offers no DNS challenge");
  await prover.whilePublished(await client.getChallengeKeyAuthorization(challenge), async () => {
    await judged(client.completeChallenge(challenge));
    await judged(client.waitForValidStatus(challenge));
  });
}

/** From here on the authority may have issued a certificate, and it gives few a week. So an outage is sat out on this order. */
async function collect(client: acme.Client, order: acme.Order, request: Buffer): Promise<string> {
  const deadline = Date.now() + COLLECT_MS;
  for (let attempt = 0; ; attempt++) {
    try {
      const current = await judged(client.getOrder(order));
      const finalized = current.status === "ready" ? await judged(client.finalizeOrder(current, request)) : current;
      return await judged(client.getCertificate(finalized));
    } catch (error) {
      const { kind, message, retryAfterMs } = error as AcmeFailure;
      if (kind !== "outage" || Date.now() > deadline) throw new AcmeFailure("refusal", message, retryAfterMs);
      await sleep(backoff(attempt, 1000, 60_000));
    }
  }
}

async function exchange(url: string, init: RequestInit): Promise<{ response: Response; text: string }> {
  try {
    const response = await nodeFetch(url, init);
    return { response, text: await response.text() };
  } catch (error) {
    const { code, name, message } = error as NodeJS.ErrnoException;
    const cause = name === "AbortError" ? "no answer" : (code ?? message);
    const advice = /CERT|SIGNATURE/.test(cause) ? " To trust a private authority, set NODE_EXTRA_CA_CERTS." : "";
    throw new AcmeFailure("outage", `${new URL(url).origin} cannot be reached (${cause}).${advice}`);
  }
}

/** What the library itself throws is the authority's no. */
function judged<T>(call: Promise<T>): Promise<T> {
  return call.catch((error: Error) => {
    throw error instanceof AcmeFailure ? error : refusal(error.message);
  });
}

function refusal(detail: string, retryAfterMs = 0): AcmeFailure {
  return new AcmeFailure("refusal", `The authority refused: ${detail.replace(/\.$/, "")}.`, retryAfterMs);
}

function detailOf(text: string): string | undefined {
  try {
    return JSON.parse(text).detail?.toString();
  } catch {
    return undefined;
  }
}

function pauseAsked(headers: Headers): number {
  const value = headers.get("retry-after") ?? "";
  return /^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now() || 0;
}
