import { runInDurableObject } from "cloudflare:test";
import { env } from "cloudflare:workers";

/** A route table of a test's own. `ask` is the admin; a refusal gives its code. */
export function newTable() {
  const stub = env.ROUTE_TABLE.getByName(crypto.randomUUID());
  const sql = (query) => runInDurableObject(stub, (_, { storage }) => storage.sql.exec(query).toArray());
  const askAs = async (actor, name, ...args) => {
    const { value, failure } = await stub.manage(actor, name, args);
    return failure?.code ?? value;
  };
  const count = async (from) => (await sql(`SELECT count(*) AS n FROM ${from}`))[0].n;
  return { stub, sql, count, askAs, ask: (...call) => askAs({ kind: "admin" }, ...call) };
}
