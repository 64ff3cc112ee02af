// The route table's rules for a move. test/system/api/move.test.js has what a visitor meets.
import { beforeEach, describe, expect, test } from "vitest";
import { newTable } from "./table.js";

let table;
let admin;
let manager;
let connectorOf;

beforeEach(async () => {
  table = newTable();
  admin = table.ask;
  for (const id of ["old", "new"]) await admin("createSandbox", { id, orgId: "acme" });
  const key = await admin("createKey", { role: "manager", orgId: "acme" });
  manager = (...call) =>
    table.askAs({ kind: "key", id: key.id, role: "manager", orgId: "acme", projectId: null }, ...call);
  connectorOf =
    (sandboxId) =>
    async (...call) => {
      const [{ epoch }] = await table.sql(`SELECT epoch FROM sandboxes WHERE sandbox_id = '${sandboxId}'`);
      return table.askAs({ kind: "connector", sandboxId, epoch }, ...call);
    };
});

const make = async (as, settings) => (await as("exposePort", "old", { port: 1, label: "app", ...settings })).preview;
const move = (as, sandboxId, port, more) => as("exposePort", sandboxId, { port, label: "app", move: true, ...more });
const activePlaces = async () =>
  (await admin("listPreviews", {})).items.map(({ label, sandboxId, port }) => `${label} ${sandboxId}:${port}`).sort();

test("a move keeps the preview, with every setting that the call leaves out", async () => {
  const settings = { sharing: "pin", hostMode: "preserve", network: ["127.0.0.0/8"], companions: [8], ttlSeconds: 600 };
  const { pin: _, shareUrl: _url, shareExpiresAt: _end, ...before } = await make(manager, { ...settings, warm: false });
  const { preview, created } = await move(manager, "new", 2);
  expect(created).toBe(false);
  expect(preview).toMatchObject({ ...before, sandboxId: "new", port: 2 });
});

test("the same call makes the preview, and can be repeated", async () => {
  const first = await move(manager, "old", 1, { sharing: "link" });
  expect(first.created).toBe(true);
  const again = await move(manager, "old", 1);
  expect(again.preview).toMatchObject({ id: first.preview.id, sharing: "link" });
  expect(await table.count("audit WHERE action = 'preview.moved'")).toBe(0);
});

test("a move is audited with both ends", async () => {
  const { id } = await make(admin);
  await move(admin, "new", 2);
  const event = (await admin("listAudit", {})).items.find(({ action }) => action === "preview.moved");
  expect(event).toMatchObject({ target: id, sandboxId: "new", detail: { port: 2, fromSandboxId: "old", fromPort: 1 } });
});

test("a companion that becomes the main port is no companion, and a move may drop others", async () => {
  await make(manager, { companions: [2, 3] });
  expect((await move(manager, "old", 2)).preview.companions).toEqual([3]);
  expect((await move(manager, "old", 2, { companions: [] })).preview.companions).toBeUndefined();
});

test("with replace, a move puts the expiry off, and without it says that it does not", async () => {
  const { id, expiresAt } = await make(manager, { ttlSeconds: 600 });
  const kept = (await move(manager, "new", 1, { ttlSeconds: 6000 })).preview;
  expect(kept.expiresAt).toBe(expiresAt);
  expect(kept.warning).toContain("keeps its earlier expiry");
  const extended = (await move(manager, "old", 1, { ttlSeconds: 6000, replace: true })).preview;
  expect(extended.id).toBe(id);
  expect(Date.parse(extended.expiresAt)).toBeGreaterThan(Date.parse(expiresAt));
});

test("a declared set moves previews, even two that change places", async () => {
  const ids = [(await make(manager)).id, (await make(manager, { port: 2, label: "api" })).id];
  await make(manager, { port: 3, label: "gone" });
  const swapped = [
    { port: 2, label: "app", move: true },
    { port: 1, label: "api", move: true },
  ];
  const { items } = await manager("declarePorts", "old", swapped);
  expect(items.map(({ id }) => id)).toEqual(ids);
  expect(await activePlaces()).toEqual(["api old:1", "app old:2"]);
});

test("a declared set that moves one label to two ports is refused", async () => {
  await make(manager);
  const twice = [2, 3].map((port) => ({ port, label: "app", move: true }));
  expect(await manager("declarePorts", "old", twice)).toBe("bad_request");
});

describe("a move is refused, and changes nothing,", () => {
  const CASES = {
    "without a label": ["bad_request", () => move(manager, "new", 2, { label: undefined })],
    "with another tier": ["conflict", () => move(manager, "new", 2, { sharing: "public" })],
    "by the connector of another sandbox": ["label_taken", () => move(connectorOf("new"), "new", 2)],
    "into another org": [
      "forbidden",
      async () => (await admin("createSandbox", { id: "far", orgId: "globex" })) && move(admin, "far", 2),
    ],
    "into a sandbox without room": [
      "port_limit",
      async () => (await admin("updateSandbox", "new", { maxPorts: 1 })) && move(manager, "new", 2),
    ],
    "beyond the sandbox's maxSharing": [
      "forbidden",
      async () => (await admin("updateSandbox", "old", { maxSharing: "org" })) && move(connectorOf("old"), "old", 2),
    ],
    "out of a sandbox that the admin has disabled": [
      "forbidden",
      async () => (await admin("updateSandbox", "old", { enabled: false })) && move(manager, "new", 2),
    ],
    "onto a restricted port": ["forbidden", async () => (await restrict(2)) && move(manager, "new", 2)],
    "with a companion that is restricted there": [
      "forbidden",
      async () => (await restrict(8)) && move(manager, "new", 2),
    ],
  };

  async function restrict(port) {
    await admin("exposePort", "new", { port, sharing: "private" });
    return admin("revokePort", "new", port);
  }

  test.for(Object.entries(CASES))("%s", async ([, [code, attempt]]) => {
    await make(manager, { sharing: "link", companions: [8] });
    expect(await attempt()).toBe(code);
    expect(await activePlaces()).toEqual(["app old:1"]);
  });

  test("onto a port that has a preview, even with replace", async () => {
    await make(admin);
    await admin("exposePort", "new", { port: 2, label: "other" });
    expect(await move(admin, "new", 2, { replace: true })).toBe("conflict");
    expect(await activePlaces()).toEqual(["app old:1", "other new:2"]);
  });

  test.for([{ upstream: "http://127.0.0.1:1" }, { nodeEndpoint: "127.0.0.1:1", token: "t" }])(
    "for %o",
    async (address) => {
      await make(admin, address);
      expect(await move(admin, "new", 2)).toBe("conflict");
    },
  );

  test("when a connector would lead its operator's open paths to another port", async () => {
    await make(manager, { sharing: "link", openPaths: ["/hook"] });
    expect(await move(connectorOf("old"), "old", 2)).toBe("forbidden");
  });
});

describe("the admin's restriction", () => {
  const widen = (as, sandboxId, port) => as("exposePort", sandboxId, { port, sharing: "link", replace: true });

  test("goes along, to the new port and the companions, and stays where it was set", async () => {
    await make(admin, { sharing: "org", companions: [8] });
    await move(manager, "new", 2);
    expect(await widen(manager, "new", 2)).toBe("forbidden");
    expect(await widen(manager, "new", 8)).toBe("forbidden");
    expect(await widen(manager, "old", 1)).toBe("forbidden");
  });

  test("cannot be shed in the moving call itself", async () => {
    await make(admin, { sharing: "org" });
    expect(await move(connectorOf("old"), "old", 2, { sharing: "link", replace: true })).toBe("forbidden");
  });

  test("goes along with a narrower preview that has replaced the admin's", async () => {
    const connector = connectorOf("old");
    await make(admin, { sharing: "org" });
    await make(connector, { sharing: "private", replace: true });
    await move(connector, "old", 2);
    expect(await widen(connector, "old", 2)).toBe("forbidden");
  });

  test("closes the new port where it is a wider preview's companion", async () => {
    const connector = connectorOf("old");
    await make(admin, { sharing: "org" });
    const wide = await make(connector, { port: 5, label: "wide", sharing: "link", companions: [2] });
    await move(connector, "old", 2);
    expect((await admin("getPreview", wide.id)).companions).toBeUndefined();
  });

  test("is not lost when another preview that has carried it leaves the port in the same call", async () => {
    await make(admin, { sharing: "org" });
    await move(manager, "old", 9);
    await make(manager, { label: "decoy", sharing: "org" });
    await move(manager, "old", 2, { label: "decoy" });
    const set = [
      { port: 2, label: "app", move: true, sharing: "public" },
      { port: 3, label: "decoy", move: true },
    ];
    expect(await manager("declarePorts", "old", set)).toBe("forbidden");
  });

  test("is not left on each port that a preview passes", async () => {
    const connector = connectorOf("old");
    await make(admin, { sharing: "org" });
    for (const port of [2, 3, 4, 1, 5]) await move(connector, "old", port);
    expect(await table.sql("SELECT port FROM restrictions ORDER BY port")).toEqual([{ port: 1 }, { port: 5 }]);
  });
});
