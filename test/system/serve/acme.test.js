// What `--acme` does short of getting a certificate. test/real/acme.test.js has a real authority.
import dgram from "node:dgram";
import { once } from "node:events";
import https from "node:https";
import net from "node:net";
import packet from "dns-packet";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { listenOn } from "../../../scripts/lib/processes.mjs";
import { locate, resolverAt } from "../../../src/node/serve/acme/lookups.ts";
import { renewalTime } from "../../../src/node/serve/acme/renewal.ts";
import { DOMAIN, startAcmeNode, ZONE } from "../../support/acme.js";
import { makeCertificate } from "../../support/certificate.js";
import { askByTcp, askByUdp, freeDnsPort, question, startResolver } from "../../support/dns.js";

const DAY = 86_400_000;

describe("a node that has no certificate yet", () => {
  let node;
  let stop;
  beforeAll(async () => {
    node = await startAcmeNode({ onEnd: (end) => (stop = end) });
    await node.waitFor(/There is no certificate yet/);
  });
  afterAll(() => stop());

  test("prints the records to add", () => {
    expect(node.stderr).toContain(`*.${DOMAIN}. A <this server's public address>`);
    expect(node.stderr).toContain(`${ZONE}. NS api.${DOMAIN}.`);
  });

  test("names the authority that it cannot reach, and is not ready", async () => {
    expect(node.stderr).toContain("https://127.0.0.1:1 cannot be reached (ECONNREFUSED).");
    expect((await node.monitor("/readyz")).status).toBe(503);
    expect(await node.failures()).toBeGreaterThan(0);
  });

  test.for([
    ["UDP", askByUdp],
    ["TCP", askByTcp],
  ])("answers for its zone over %s, in the letter case that was asked", async ([, ask]) => {
    const name = "_aCme-ChallEnge.ElseWhere.TEST";
    const reply = await ask(node.dnsPort, question(name, "NS"));
    expect(reply.flag_aa).toBe(true);
    expect(reply.questions[0].name).toBe(name);
    expect(reply.answers).toMatchObject([{ name, type: "NS", data: `api.${DOMAIN}` }]);
  });

  test.for(["A", "TXT", "CAA", "ANY"])("says briefly that it has no %s record", async (type) => {
    const reply = await askByUdp(node.dnsPort, question(ZONE, type));
    expect(reply.rcode).toBe("NOERROR");
    expect(reply.answers).toEqual([]);
    expect(reply.authorities).toMatchObject([{ type: "SOA", data: { minimum: 1 } }]);
  });

  test.for(["example.com", DOMAIN, `api.${DOMAIN}`, `x${ZONE}`, "."])("refuses to answer for %s", async (name) => {
    const reply = await askByUdp(node.dnsPort, question(name, "A", { flags: packet.RECURSION_DESIRED }));
    expect(reply.rcode).toBe("REFUSED");
    expect(reply.flag_ra).toBe(false);
  });

  test("takes no update", async () => {
    const update = 5 << 11;
    expect((await askByUdp(node.dnsPort, question(ZONE, "SOA", { flags: update }))).rcode).toBe("NOTIMP");
  });

  test("answers neither noise nor an answer", async () => {
    const answer = question(ZONE, "NS", { type: "response" });
    const twoQuestions = { id: 7, questions: [...answer.questions, ...answer.questions] };
    const ignored = [Buffer.from("hello"), Buffer.alloc(0), Buffer.alloc(512, 0xc0), answer, twoQuestions];
    const reply = await askByUdp(node.dnsPort, ...ignored, question(ZONE, "NS", { id: 8 }));
    expect(reply.id).toBe(8);
  });

  test("ends on SIGTERM", async () => {
    expect(await node.stop()).toBe(0);
  });
});

test("the responder starts beside a resolver that holds its port on 127.0.0.53", async () => {
  const dnsPort = await freeDnsPort();
  const resolved = dgram.createSocket("udp4");
  await once(resolved.bind(dnsPort, "127.0.0.53"), "listening");
  onTestFinished(() => resolved.close());
  const node = await startAcmeNode({ args: ["--dns-addr", `:${dnsPort}`] });
  await node.waitFor(/DNS needs to have/);
  expect((await askByUdp(dnsPort, question(ZONE, "SOA"))).answers).toHaveLength(1);
});

test("the authority is not called until DNS leads to the responder", async () => {
  let calls = 0;
  const authority = net.createServer((socket) => socket.destroy(void calls++));
  onTestFinished(() => authority.close());
  const resolver = await startResolver();
  const directory = `https://127.0.0.1:${await listenOn(authority)}/dir`;
  const node = await startAcmeNode({
    env: { PORTHOLE_ACME_DIRECTORY: directory, PORTHOLE_ACME_RESOLVER: resolver.address },
  });
  await node.waitFor(/DNS does not lead to this gateway for _acme-challenge\.elsewhere\.test \(no such record\)/);
  expect(calls).toBe(0);
  resolver.delegatedTo = node.dnsPort;
  await expect.poll(() => calls).toBeGreaterThan(0);
});

test("a rate limit is waited out, also over a restart, until a setting changes", async () => {
  const { cert, key, certFile } = await makeCertificate(["127.0.0.1"]);
  let calls = 0;
  const authority = https.createServer({ cert, key }, (_, response) => {
    calls++;
    response.writeHead(429, { "retry-after": 3 * 3600 }).end(JSON.stringify({ detail: "too many \x1b[2J orders" }));
  });
  onTestFinished(() => authority.close().closeAllConnections());
  const env = {
    PORTHOLE_ACME_DIRECTORY: `https://127.0.0.1:${await listenOn(authority)}/dir`,
    NODE_EXTRA_CA_CERTS: certFile,
  };
  const refused = /The authority refused: too many \\u001b\[2J orders\. The next attempt is in 3 h\./;
  const first = await startAcmeNode({ env });
  await first.waitFor(refused);
  await first.stop();

  const restarted = await startAcmeNode({ env, data: first.data });
  await restarted.waitFor(refused);
  expect(calls).toBe(1);
  await restarted.stop();

  const mended = await startAcmeNode({ env: { ...env, PORTHOLE_ACME_EMAIL: "ops@acme.example" }, data: first.data });
  await mended.waitFor(refused);
  expect(calls).toBe(2);
});

test("bad settings are all named at once, and no key is quoted", async () => {
  const env = {
    PORTHOLE_ACME_DIRECTORY: "http://127.0.0.1:1/dir",
    PORTHOLE_ACME_EMAIL: "a@acme.example, b@acme.example",
    PORTHOLE_ACME_EAB_KEY: "my secret key",
    PORTHOLE_ACME_RESOLVER: "dns.acme.example",
  };
  const node = await startAcmeNode({ env });
  expect(await node.exited).not.toBe(0);
  for (const name of [...Object.keys(env), "PORTHOLE_ACME_EAB_KID"]) expect(node.stderr).toContain(name);
  expect(node.stderr).not.toContain("my secret key");
});

describe("a hook's record is looked for", () => {
  const ZONES = [
    { name: DOMAIN, type: "NS", data: "ns1.other.test" },
    { name: "other.test", type: "NS", data: "ns1.other.test" },
    { name: "other.test", type: "NS", data: "ns2.other.test" },
    { name: "ns1.other.test", type: "A", data: "127.0.0.11" },
    { name: "ns2.other.test", type: "A", data: "127.0.0.12" },
  ];
  const ALIAS = { name: ZONE, type: "CNAME", data: "proof.deep.other.test" };

  async function locateWith({ remembered, inZone }) {
    const [resolver, nameServer] = [await startResolver([...ZONES, ...remembered]), await startResolver(inZone)];
    return locate(resolverAt(resolver.address), ZONE, () => resolverAt(nameServer.address));
  }

  test("at the name servers of the zone that its alias leads to", async () => {
    const found = await locateWith({ remembered: [], inZone: [ALIAS] });
    expect(found).toEqual({ target: ALIAS.data, servers: ["127.0.0.11", "127.0.0.12"] });
  });

  test("not where a wildcard led before the record was set", async () => {
    const found = await locateWith({ remembered: [ALIAS], inZone: [] });
    expect(found).toEqual({ target: ZONE, servers: ["127.0.0.11"] });
  });
});

test.for([
  ["on time", 0, 60],
  ["80 days ahead", 80, 110],
])("with a clock that is %s, a new 90-day certificate is not due at once", ([, today, dueDay]) => {
  const certificate = { validFrom: new Date(0).toUTCString(), validTo: new Date(90 * DAY).toUTCString() };
  expect(renewalTime(certificate, today * DAY)).toBe(dueDay * DAY);
});
