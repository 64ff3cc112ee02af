// `--dns-addr`: the domain's DNS hands `_acme-challenge` to this gateway, which answers for it alone.
import { randomName } from "../../../core/credentials/secrets.ts";
import { sleep } from "../../../core/time/deadline.ts";
import type { HostPort } from "../../io/net.ts";
import { serveDns } from "./dns-server.ts";
import { AcmeFailure } from "./failures.ts";
import { canCheckDns, findMismatch, resolverAt } from "./lookups.ts";
import type { Prover } from "./prover.ts";
import { type AcmeSettings, challengeName } from "./settings.ts";
import type { SharedState, TxtRecord } from "./state.ts";
import { answerQuery, nameServerOf } from "./zone.ts";

/** Anyone can send queries, so a node reads the shared record no more often than this. */
const REREAD_MS = 500;

export async function startResponder(
  address: HostPort,
  settings: AcmeSettings,
  state: SharedState,
  note: (line: string) => void,
): Promise<Prover> {
  const { domain, resolver } = settings;
  const zone = challengeName(domain);
  const currentRecord = recordReader(state);
  await serveDns(
    address,
    (query) => answerQuery(query, domain, currentRecord),
    (problem) => note(`Warning: ${problem}`),
  );

  async function publish(record: TxtRecord): Promise<void> {
    await state.change(() => ({ record }));
    // By then every node's copy is too old to be used again.
    await sleep(REREAD_MS);
  }

  return {
    records: [`${zone}. NS ${nameServerOf(domain)}.`],
    async check() {
      if (!canCheckDns(settings)) return;
      // A new name each time, so that no resolver remembers that it was missing.
      const probe = { name: `${randomName(12)}.${zone}`, value: randomName(24) };
      await publish(probe);
      const mismatch = await findMismatch(resolverAt(resolver), probe.name, probe.value);
      if (!mismatch) return;
      const advice = "Check the two records, and that port 53 is open for UDP and TCP.";
      throw new AcmeFailure("records", `DNS does not lead to this gateway for ${zone} (${mismatch}). ${advice}`);
    },
    async whilePublished(value, work) {
      await publish({ name: zone, value });
      // The end of the attempt takes the record out.
      await work();
    },
  };
}

function recordReader(state: SharedState): () => Promise<TxtRecord | undefined> {
  let last: { at: number; record: Promise<TxtRecord | undefined> } | undefined;
  return () => {
    if (!last || performance.now() - last.at >= REREAD_MS)
      last = { at: performance.now(), record: state.read().then(({ record }) => record) };
    return last.record;
  };
}
