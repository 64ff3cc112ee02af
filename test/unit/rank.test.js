import * as fc from "fast-check";
import { expect, test } from "vitest";
import { decide } from "../../src/core/access/policy.ts";
import { newTable } from "./table.js";

const PORTS = [1, 2, 3];
const ADDRESSES = ["127.0.0.1", "127.0.0.9", "127.0.1.1"];
const login = (email, orgIds) => ({ kind: "login", identity: { subject: email, email, emailVerified: true, orgIds } });
const CREDENTIALS = [
  { kind: "none" },
  { kind: "link" },
  { kind: "pin" },
  login("a@acme.example", ["acme"]),
  login("b@acme.example", ["acme"]),
  login("c@other.example", []),
];

/** Who gets in, and when: by the gateway's own access decision, and not by the rule under test. */
function admitted(route) {
  const callers = ADDRESSES.flatMap((address) => CREDENTIALS.map((credential) => ({ address, credential })));
  return callers.flatMap((caller, index) =>
    [0, 500, 5000, 50_000].flatMap((seconds) => {
      const alive = !route.expiresAt || route.expiresAt > Date.now() + seconds * 1000;
      return alive && decide(route, { ...caller, byCookie: false, foreign: false }).allowed
        ? `${index} at ${seconds}`
        : [];
    }),
  );
}

const maybe = (...values) => fc.constantFrom(undefined, undefined, ...values);
const port = fc.constantFrom(...PORTS);
const input = fc
  .record({
    port,
    sharing: fc.constantFrom("public", "authenticated", "org", "private"),
    network: maybe(["127.0.0.0/24"], ["127.0.0.0/30"], ["127.0.0.0/8"]),
    allowedEmails: maybe(["*@acme.example"], ["a@acme.example"]),
    ttlSeconds: maybe(1000, 10_000),
    companions: maybe([1], [2], [3]),
    replace: fc.constantFrom(true, true, false),
  })
  .map((it) => ({ ...it, companions: it.companions?.[0] === it.port ? undefined : it.companions }));
const step = fc.tuple(
  fc.constantFrom(0, 0, 0, 1, 1, 2),
  fc.oneof(
    { weight: 6, arbitrary: fc.tuple(fc.constant("exposePort"), input) },
    { weight: 1, arbitrary: fc.tuple(fc.constant("declarePorts"), fc.array(input, { maxLength: 2 })) },
    { weight: 1, arbitrary: fc.tuple(fc.constant("revokePort"), port) },
  ),
);

test("no sequence of calls by a lower rank admits anyone whom a higher rank's restriction kept out", async () => {
  const { ask, askAs, sql } = newTable();
  let [runs, refusals] = [0, 0];
  const property = fc.asyncProperty(fc.array(step, { minLength: 8, maxLength: 16 }), async (steps) => {
    const id = `box-${runs++}`;
    await ask("createSandbox", { id, orgId: "acme", maxSharing: "public" });
    const [{ epoch }] = await sql(`SELECT epoch FROM sandboxes WHERE sandbox_id = '${id}'`);
    const key = await ask("createKey", { role: "manager", orgId: "acme" });
    const actors = [{ kind: "connector", sandboxId: id, epoch }, { ...key, kind: "key" }, { kind: "admin" }];
    const routes = async () =>
      (await sql(`SELECT body FROM entries WHERE key LIKE 'route%' AND body LIKE '%"${id}"%'`)).map(({ body }) =>
        JSON.parse(body),
      );
    /** By port and rank: whom that rank last let in, if it restricted the port. */
    const limits = new Map(PORTS.map((each) => [each, []]));

    for (const [rank, [name, argument]] of steps) {
      const before = (await routes()).map((route) => JSON.stringify(route));
      const result = await askAs(actors[rank], name, id, argument);
      if (result === "forbidden") refusals++;
      if (typeof result === "string") continue;
      const now = await routes();
      for (const route of now.filter((it) => !before.includes(JSON.stringify(it)))) {
        // What a restriction has just taken a companion from is not the caller's own doing.
        if (![argument].flat().some((it) => it.port === route.port)) continue;
        for (const each of [route.port, ...(route.companions ?? [])]) {
          for (const limit of limits.get(each).slice(rank + 1))
            if (limit) expect(limit).toEqual(expect.arrayContaining(admitted(route)));
        }
      }
      for (const { port: exposed } of name === "revokePort" || rank === 0 ? [] : [argument].flat()) {
        const route = now.find((it) => it.port === exposed);
        const restricts = route.sharing !== "public" || route.network || route.allowedEmails || route.expiresAt;
        limits.get(exposed).fill(undefined, 0, rank + 1)[rank] = restricts ? admitted(route) : undefined;
      }
    }
  });
  await fc.assert(property, { seed: 12, numRuns: 60 });
  expect(refusals).toBeGreaterThan(50);
}, 120_000);
