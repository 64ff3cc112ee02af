// The answers of a name server that knows one zone, `_acme-challenge.<domain>`, and recurses for nobody.
import packet, { type Answer, type Packet, type Question } from "dns-packet";
import { challengeName } from "./settings.ts";
import type { TxtRecord } from "./state.ts";

/** https://www.rfc-editor.org/rfc/rfc1035#section-4.1.1 */
const CODES = { serverFailure: 2, notImplemented: 4, refused: 5 };
const OPCODE_BITS = 0x7800;
/** An answer must not outlive its challenge in a resolver's cache. */
const TTL = 1;
const UDP_PAYLOAD_BYTES = 1232;

/** The wildcard record covers this name, so the name server needs no address record of its own. */
export function nameServerOf(domain: string): string {
  return `api.${domain}`;
}

/** Gives the reply, or undefined for what is no query. */
export async function answerQuery(
  message: Buffer,
  domain: string,
  currentRecord: () => Promise<TxtRecord | undefined>,
): Promise<Buffer | undefined> {
  const query = decodeQuery(message);
  if (!query) return undefined;
  const [question] = query.questions as [Question];
  const { flags = 0, ...sections } =
    (query.flags ?? 0) & OPCODE_BITS ? { flags: CODES.notImplemented } : await answer(question, domain, currentRecord);
  const speaksEdns = query.additionals?.some(({ type }) => type === "OPT");
  return packet.encode({
    ...sections,
    type: "response",
    id: query.id,
    flags: flags | ((query.flags ?? 0) & (packet.RECURSION_DESIRED | OPCODE_BITS)),
    // As it was spelt: resolvers mix the letter case, and drop a reply that differs.
    questions: [question],
    additionals: speaksEdns ? [{ type: "OPT", name: ".", udpPayloadSize: UDP_PAYLOAD_BYTES } as Answer] : [],
  });
}

function decodeQuery(message: Buffer): Packet | undefined {
  try {
    const query = packet.decode(message);
    // To answer an answer could set two servers talking for ever.
    return query.type === "query" && query.questions?.length === 1 ? query : undefined;
  } catch {
    return undefined;
  }
}

async function answer(
  { name, type, class: ofClass }: Question,
  domain: string,
  currentRecord: () => Promise<TxtRecord | undefined>,
): Promise<Packet> {
  const zone = challengeName(domain);
  const asked = name.toLowerCase();
  if (ofClass !== "IN" || !`.${asked}`.endsWith(`.${zone}`)) return { flags: CODES.refused };
  const server = nameServerOf(domain);
  const data = { mname: server, rname: `hostmaster.${domain}`, serial: 1, minimum: TTL };
  const start: Answer = { type: "SOA", name: name.slice(-zone.length), ttl: TTL, data };
  const found = (record: Answer): Packet => ({ flags: packet.AUTHORITATIVE_ANSWER, answers: [record] });
  if (asked === zone && type === "SOA") return found(start);
  if (asked === zone && type === "NS") return found({ type, name, ttl: TTL, data: server });
  try {
    const record = type === "TXT" ? await currentRecord() : undefined;
    if (record?.name === asked) return found({ type: "TXT", name, ttl: TTL, data: record.value });
    return { flags: packet.AUTHORITATIVE_ANSWER, authorities: [start] };
  } catch {
    return { flags: CODES.serverFailure };
  }
}
