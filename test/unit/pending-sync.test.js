import { expect, test } from "vitest";
import { newTable } from "./table.js";

/** Leaves a committed sync's routes staged, as a crash would, and has the next sync finish it. */
async function finishStaged({ stub, sql }, labels) {
  for (const label of labels) {
    const body = JSON.stringify({ label, sandboxId: "theirs", port: 1, sharing: "link", via: "tunnel:theirs" });
    await sql(`INSERT INTO pending_routes VALUES ('route:${label}', '${body}', 'theirs', 1)`);
  }
  await sql("INSERT INTO pending_sync VALUES ('staged')");
  await stub.syncRoutes("next", new Response("[]").body);
  return sql("SELECT key, version FROM entries WHERE source = 'staged' ORDER BY key");
}

test("each staged route takes the next version", async () => {
  const table = newTable();
  expect(await finishStaged(table, ["b", "a"])).toEqual([
    { key: "route:a", version: 1 },
    { key: "route:b", version: 2 },
  ]);
  expect(await table.sql("SELECT version FROM feed")).toEqual([{ version: 2 }]);
});

test("a staged route gives way to a preview that has taken its label meanwhile", async () => {
  const table = newTable();
  await table.ask("createSandbox", { id: "box" });
  await table.ask("exposePort", "box", { port: 1, label: "shop" });
  expect(await finishStaged(table, ["free", "shop"])).toMatchObject([{ key: "route:free" }]);
});
