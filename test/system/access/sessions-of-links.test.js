// One browser that has opened several links to the same preview.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startApp } from "../../support/app.js";
import { startGatewayWithClock } from "../../support/clock.js";
import { sign } from "../../support/gateway.js";
import { newClient } from "../../support/scripted-provider.js";

const SHORT = 300;
const LONG = 3 * 3600;
let app;
let gateway;
let preview;

beforeAll(async () => {
  [app, gateway] = await Promise.all([startApp(), startGatewayWithClock()]);
  await gateway.api("POST", "/v1/sandboxes", { id: "box", orgId: "acme" });
  const input = { port: 80, upstream: `http://127.0.0.1:${app.port}`, sharing: "link" };
  preview = (await gateway.api("POST", "/v1/sandboxes/box/previews", input)).json;
});
afterAll(() => Promise.all([gateway.stop(), app.stop()]));

const link = async (ttlSeconds) => (await gateway.api("POST", `/v1/previews/${preview.id}/links`, { ttlSeconds })).json;
const token = (seconds) => ({ url: `${preview.url}/?token=${sign("box", 80, { seconds })}` });
const revoke = ({ id }) => gateway.api("DELETE", `/v1/links/${id}`);

async function opened(...links) {
  const client = newClient();
  for (const { url } of links) await client.open(url);
  return client;
}

/** The gateway's clock is put back afterwards, as the links' ends are set by one that does not move. */
async function statusesAfter(client, ...waits) {
  const statuses = [];
  for (const seconds of waits) {
    await gateway.moveClock(seconds);
    statuses.push((await client.step(preview.url)).status);
  }
  await gateway.moveClock(-waits.reduce((sum, seconds) => sum + seconds));
  return statuses;
}

describe.each([
  ["share link", link],
  ["signed token", token],
])("a short %s", (_, short) => {
  test.each([
    ["share link", link],
    ["signed token", token],
  ])("ends, and a longer %s keeps the visitor in", async (_, long) => {
    const client = await opened(await long(LONG), await short(SHORT));
    expect(await statusesAfter(client, SHORT + 5, 3000, 3000, 3000, 3000)).toEqual([200, 200, 200, 200, 401]);
  });

  test.each(["before", "after"])(
    "opened %s a longer link outlives its revocation, until its own end",
    async (order) => {
      const links = [await link(LONG), await short(SHORT)];
      const client = await opened(...(order === "after" ? links : links.toReversed()));
      await revoke(links[0]);
      expect(await statusesAfter(client, 0, SHORT + 5)).toEqual([200, 401]);
    },
  );
});

test("a visitor stays in until the last of their links is revoked", async () => {
  const links = [await link(LONG), await link(SHORT)];
  const client = await opened(...links);
  await revoke(links[1]);
  expect((await client.step(preview.url)).status).toBe(200);
  await revoke(links[0]);
  expect((await client.step(preview.url)).status).toBe(401);
});

test("a renewed session remembers every link", async () => {
  const links = [await link(LONG), await link(LONG / 2)];
  const client = await opened(...links);
  await statusesAfter(client, 900);
  await revoke(links[0]);
  expect((await client.step(preview.url)).status).toBe(200);
});

test("revoked links do not crowd out one that holds", async () => {
  const client = await opened(await link(SHORT));
  for (let i = 0; i < 5; i++) {
    const longer = await link(LONG);
    await client.open(longer.url);
    await revoke(longer);
  }
  expect((await client.step(preview.url)).status).toBe(200);
});

test("twelve links leave one small cookie", async () => {
  const client = await opened(...(await Promise.all(Array.from({ length: 12 }, () => link(LONG)))));
  expect(client.cookiesFor(preview.url)).toHaveLength(1);
  expect(client.cookiesFor(preview.url)[0].length).toBeLessThan(800);
});
