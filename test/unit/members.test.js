import { runDurableObjectAlarm } from "cloudflare:test";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { newTable } from "./table.js";

const DAY = 86_400_000;

let table;
let admin;
let owner;
let colleague;
let manager;
let share;

/** Gives a function that asks as a new key. `person` makes it a key from that person's sign-in. */
async function newKey(input, person) {
  const { id, role, maxSharing } = await admin("createKey", { role: "member", orgId: "acme", ...input });
  if (person) await table.sql(`UPDATE keys SET owner = '${person}' WHERE id = '${id}'`);
  const actor = { kind: "key", id, role, orgId: "acme", projectId: null, maxSharing, owner: person };
  return Object.assign((...call) => table.askAs(actor, ...call), { id });
}

async function connectorOf(sandboxId) {
  const [{ epoch }] = await table.sql(`SELECT epoch FROM sandboxes WHERE sandbox_id = '${sandboxId}'`);
  return (...call) => table.askAs({ kind: "connector", sandboxId, epoch }, ...call);
}

beforeEach(async () => {
  vi.useFakeTimers({ toFake: ["Date"] });
  table = newTable();
  admin = table.ask;
  owner = await newKey({ ttlSeconds: 86_400, maxSharing: "link" }, "person:a");
  colleague = await newKey({});
  manager = await newKey({ role: "manager" });
  await owner("createSandbox", { id: "mine" });
  await colleague("createSandbox", { id: "theirs" });
  share = (await owner("exposePort", "mine", { port: 1, label: "app", sharing: "link" })).preview;
});
afterEach(() => vi.useRealTimers());

const CHANGES = {
  updateSandbox: () => ["mine", { enabled: false }],
  rotateConnectorToken: () => ["mine"],
  destroySandbox: () => ["mine"],
  exposePort: () => ["mine", { port: 2 }],
  declarePorts: () => ["mine", []],
  revokePreview: () => [share.id],
  revokePort: () => ["mine", 1],
  approveSigning: () => ["mine", 1],
  createLink: () => [share.id],
  revokeLink: async () => [(await admin("listLinks", share.id, {})).items[0].id],
};

describe.for(Object.entries(CHANGES))("%s on a member's share", ([name, argumentsOf]) => {
  test("is refused to a colleague, and allowed to the owner's next key", async () => {
    expect(await colleague(name, ...(await argumentsOf()))).toBe("forbidden");
    const nextKey = await newKey({}, "person:a");
    expect(await nextKey(name, ...(await argumentsOf()))).toBeTypeOf("object");
  });

  test("is allowed to a manager", async () => {
    expect(await manager(name, ...(await argumentsOf()))).toBeTypeOf("object");
  });
});

test("a colleague sees the share and who made it, but can neither move it nor replace its PIN", async () => {
  expect((await colleague("listPreviews", {})).items).toMatchObject([{ label: "app", createdBy: `key:${owner.id}` }]);
  expect(await colleague("exposePort", "theirs", { port: 1, label: "app", move: true })).toBe("forbidden");
  const pinned = (await owner("exposePort", "mine", { port: 2, sharing: "pin" })).preview;
  expect(await colleague("rotatePin", pinned.id)).toBe("forbidden");
});

test("a job's move does not take over a member's preview, whose links would then open the job's app", async () => {
  await manager("createSandbox", { id: "job" });
  expect(await manager("exposePort", "job", { port: 1, label: "app", move: true })).toBe("conflict");
});

test("a member cannot change what a manager has made", async () => {
  await manager("createSandbox", { id: "job" });
  expect(await owner("exposePort", "job", { port: 1 })).toBe("forbidden");
});

test("a freed label is held for its member, against colleagues and connectors but not managers", async () => {
  const take = (as, sandboxId) => as("exposePort", sandboxId, { port: 1, label: "app" });
  await owner("destroySandbox", "mine");
  await manager("createSandbox", { id: "job" });
  expect(await take(colleague, "theirs")).toBe("label_taken");
  expect(await take(await connectorOf("theirs"), "theirs")).toBe("label_taken");
  expect(await take(await connectorOf("job"), "job")).toBe("label_taken");

  await owner("createSandbox", { id: "tomorrow" });
  expect(await take(owner, "tomorrow")).toMatchObject({ created: true });
  await owner("destroySandbox", "tomorrow");
  expect(await take(manager, "job")).toMatchObject({ created: true });
});

test("an ended sandbox's ID does not pass to a colleague", async () => {
  await owner("destroySandbox", "mine");
  vi.advanceTimersByTime(DAY / 2);
  expect(await colleague("createSandbox", { id: "mine" })).toBe("conflict");
  expect(await owner("createSandbox", { id: "mine" })).toMatchObject({ status: "active" });
});

describe("a key's ceiling", () => {
  test.for([
    ["exposePort", "mine", { port: 2, sharing: "public" }],
    ["exposePort", "mine", { port: 2, openPaths: ["/hook"] }],
    ["declarePorts", "mine", [{ port: 2, sharing: "public" }]],
    ["createSandbox", { maxSharing: "public" }],
    ["ensureSandbox", "other", { maxSharing: "public" }],
    ["updateSandbox", "mine", { maxSharing: "public" }],
  ])("refuses %s %o %o", async (call) => {
    expect(await owner(...call)).toBe("forbidden");
  });

  test("is not passed by way of the token of a sandbox that a manager has opened up", async () => {
    await manager("updateSandbox", "mine", { maxSharing: "public" });
    expect(await owner("rotateConnectorToken", "mine")).toBe("forbidden");
  });

  test("is its sandboxes' default where it is narrow, and binds a manager's links too", async () => {
    const narrow = await newKey({ role: "manager", maxSharing: "org" });
    expect(await narrow("createSandbox", {})).toMatchObject({ maxSharing: "org" });
    expect(await narrow("createLink", share.id)).toBe("forbidden");
  });
});

test("a member ranks below a manager, and above their connector", async () => {
  const widen = (as, port) => as("exposePort", "mine", { port, sharing: "link", replace: true });
  await manager("exposePort", "mine", { port: 2, sharing: "org" });
  await owner("exposePort", "mine", { port: 3, sharing: "org" });
  expect(await widen(owner, 2)).toBe("forbidden");
  expect(await widen(await connectorOf("mine"), 3)).toBe("forbidden");
  expect(await widen(owner, 3)).toMatchObject({ created: true });

  await manager("updateSandbox", "mine", { enabled: false });
  expect(await owner("updateSandbox", "mine", { enabled: true })).toBe("forbidden");
  await admin("updateSandbox", "mine", { enabled: true });
  expect(await owner("updateSandbox", "mine", { enabled: true })).toMatchObject({ enabled: true });
});

describe("revoking a key", () => {
  test("of a member ends what it has made, and nothing that the owner's other key has", async () => {
    const stolen = await newKey({}, "person:a");
    await stolen("createSandbox", { id: "made" });
    await owner("createSandbox", { id: "taken-up" });
    await stolen("rotateConnectorToken", "taken-up");
    await stolen("exposePort", "mine", { port: 2, label: "added" });
    await stolen("createLink", share.id);

    expect((await owner("revokeKey", stolen.id)).stillRunning).toEqual({ sandboxIds: [], labels: [] });
    expect((await admin("listSandboxes", {})).items.map(({ id }) => id)).toEqual(["theirs", "mine"]);
    expect((await admin("listPreviews", {})).items).toMatchObject([{ label: "app" }]);
    expect((await admin("listLinks", share.id, {})).items).toHaveLength(1);
  });

  test("of a member also ends what it has made as the connector, and a PIN that it has set", async () => {
    const pinned = (await owner("exposePort", "mine", { port: 3, sharing: "pin" })).preview;
    const stolen = await newKey({}, "person:a");
    const { pinId } = await stolen("rotatePin", pinned.id);
    await stolen("rotateConnectorToken", "mine");
    const connector = await connectorOf("mine");
    await connector("createLink", share.id);
    const added = (await connector("exposePort", "mine", { port: 2 })).preview;
    await owner("rotateConnectorToken", "mine");

    await owner("revokeKey", stolen.id);
    expect((await admin("getPreview", added.id)).status).toBe("revoked");
    expect((await admin("listLinks", share.id, {})).items).toHaveLength(1);
    expect((await admin("getPreview", pinned.id)).pinId).not.toBe(pinId);
  });

  test("of a manager ends nothing, and says what still runs", async () => {
    await manager("createSandbox", { id: "job" });
    await manager("exposePort", "job", { port: 1, label: "pr-1" });
    expect((await admin("revokeKey", manager.id)).stillRunning).toEqual({ sandboxIds: ["job"], labels: ["pr-1"] });
  });

  test("is for its owner and the admin", async () => {
    expect(await colleague("revokeKey", owner.id)).toBe("not_found");
    expect(await manager("revokeKey", owner.id)).toBe("forbidden");
    expect((await colleague("listKeys", {})).items).toMatchObject([{ id: colleague.id }]);
    expect(await owner("createKey", { role: "manager", orgId: "acme" })).toBe("forbidden");
  });
});

test("shares outlast their owner's last key by 7 days", async () => {
  const statusAfter = async (ms) => {
    vi.advanceTimersByTime(ms);
    await runDurableObjectAlarm(table.stub);
    return (await admin("getSandbox", "mine")).status;
  };
  await newKey({ ttlSeconds: 2 * 86_400 }, "person:a");
  expect(await statusAfter(DAY)).toBe("active");
  expect(await owner("describeSelf")).toBe("unauthenticated");
  expect(await statusAfter(8 * DAY - 1)).toBe("active");
  expect(await statusAfter(1)).toBe("destroyed");
  expect((await admin("getSandbox", "theirs")).status).toBe("active");

  await statusAfter(31 * DAY);
  expect(await table.count("keys")).toBe(2);
  expect(await table.count("entries WHERE key LIKE 'key:%' AND body IS NOT NULL")).toBe(2);
});

test("a backup keeps owners, ceilings and makers", async () => {
  const backup = await new Response(await table.stub.exportBackup()).text();
  table = newTable();
  await table.stub.importBackup(new Response(backup).body, false);
  expect(await colleague("destroySandbox", "mine")).toBe("forbidden");
  expect((await owner("listKeys", {})).items).toMatchObject([{ maxSharing: "link", expiresAt: expect.any(String) }]);
  expect(await owner("destroySandbox", "mine")).toMatchObject({ status: "destroyed", createdBy: `key:${owner.id}` });
});

describe("PUT of a sandbox", () => {
  test("makes it once, and then gives it without a token", async () => {
    const settings = { maxPorts: 2, ttlSeconds: 600 };
    expect((await manager("ensureSandbox", "job", settings)).connectorToken).toBeTypeOf("string");
    vi.advanceTimersByTime(5000);
    const again = await manager("ensureSandbox", "job", settings);
    expect(again.connectorToken).toBeUndefined();
    expect(again.warning).toBeUndefined();
    expect((await manager("ensureSandbox", "job", { maxPorts: 3 })).warning).toContain("keeps its maxPorts");
  });

  test("never gives someone else's", async () => {
    await admin("createSandbox", { id: "far", orgId: "globex" });
    expect(await manager("ensureSandbox", "far", {})).toBe("conflict");
    expect(await manager("ensureSandbox", "mine", {})).toBe("conflict");
    expect(await colleague("ensureSandbox", "mine", {})).toBe("conflict");
    expect(await admin("ensureSandbox", "far", { orgId: "acme" })).toBe("conflict");
  });
});
