import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { summary } from "../support/bytes.js";
import { sign } from "../support/gateway.js";
import { open, PAGE, readAll, send } from "../support/http.js";
import { startSite } from "../support/site.js";

const IMMUTABLE = { "cache-control": "max-age=3600, immutable" };
/** Large enough for a tunnel to keep. */
const NOISE = randomBytes(3000).toString("base64");

export function cache(t) {
  /** An app whose answers are numbered, so that a test can tell which one it got. */
  async function counting(headers, fields) {
    const app = { answers: 0 };
    const site = await startSite({
      "/a.js": (request, response) => {
        const own = headers(app, request);
        const { "if-none-match": tag, "if-modified-since": date } = request.headers;
        if (own.etag ? tag === own.etag : date && date === own["last-modified"])
          return response.writeHead(304, own).end();
        app.answers++;
        response.writeHead(app.status ?? 200, own).end(app.body ?? String(app.answers));
      },
    });
    const preview = await t.expose({ port: site.port, ...fields });
    const ask = (sent) => send(`${preview.origin}/a.js`, { headers: sent });
    const get = async (sent) => (await ask(sent)).text;
    /** Storing ends after the response does, so this waits until an answer comes a second time. */
    async function warm(sent) {
      await expect.poll(async () => new Set([await get(sent), await get(sent)]).size).toBe(1);
      return get(sent);
    }
    return Object.assign(app, preview, { site, ask, get, warm });
  }

  test("an immutable response is served without asking the app, until a reload insists", async () => {
    const app = await counting(() => IMMUTABLE);
    const kept = await app.warm();
    const asked = app.site.asked.length;
    expect(await app.ask()).toMatchObject({ text: kept, headers: { ...IMMUTABLE, age: expect.any(String) } });
    expect(app.site.asked.length).toEqual(asked);
    expect(JSON.stringify((await app.ask({ "cache-control": "no-cache" })).headers)).not.toContain("porthole");
    expect(app.site.asked.length).toBe(asked + 1);
  });

  test.each([
    ["a tag", { etag: '"1"', "cache-control": "max-age=3600" }],
    ["a date", { "last-modified": new Date(1e9).toUTCString() }],
  ])("an edit shows on the very next load, even where %s stays the same", async (_, headers) => {
    const app = await counting(() => headers);
    for (const body of ["a", "a", "b", "b", "a"].map((letter) => letter + NOISE)) {
      app.body = body;
      expect(summary(await app.get())).toEqual(summary(body));
    }
  });

  test("the gateway adds no condition of its own", async () => {
    const conditions = [];
    const app = await counting((_, { headers }) => {
      conditions.push(...Object.keys(headers).filter((name) => name.startsWith("if-")));
      return { etag: '"1"', "last-modified": new Date(1e9).toUTCString() };
    });
    app.body = NOISE;
    for (let visit = 0; visit < 3; visit++) await app.get();
    expect(app.answers).toBe(3);
    expect(conditions).toEqual([]);
  });

  test.each([
    ["a forced reload", "GET", { "cache-control": "no-cache" }],
    ["a forced reload with cookies", "GET", { "cache-control": "no-cache", cookie: "user=a" }],
    ["a visitor with cookies", "GET", { cookie: "user=a" }],
    ["a request that is not to be stored", "GET", { "cache-control": "no-store" }],
    ["a DELETE", "DELETE", {}],
    ["a POST", "POST", {}],
  ])("once %s has found an immutable URL gone, so does the next visitor", async (_, method, headers) => {
    const app = await counting(() => IMMUTABLE);
    await app.warm();
    app.status = 404;
    await send(`${app.origin}/a.js`, { method, headers });
    expect((await app.ask()).status).toBe(404);
  });

  test("the new body that a forced reload gets for an immutable URL is the next visitor's", async () => {
    const app = await counting(() => IMMUTABLE);
    await app.warm();
    app.body = "newer";
    await app.ask({ "cache-control": "no-cache" });
    expect(await app.get()).toBe("newer");
  });

  test("an immutable body that ends after a newer answer has come is not kept", async () => {
    const begun = Promise.withResolvers();
    const site = await startSite({
      "/a.js": (_, response) => {
        response.writeHead(200, IMMUTABLE).write("old");
        begun.resolve(response);
      },
    });
    const { origin } = await t.expose({ port: site.port });
    const slow = await open(`${origin}/a.js`);
    site.files["/a.js"] = (_, response) => response.writeHead(404).end();
    await send(`${origin}/a.js`, { headers: { "cache-control": "no-cache" } });
    (await begun.promise).end();
    await readAll(slow);
    for (let visit = 0; visit < 3; visit++) expect((await send(`${origin}/a.js`)).status).toBe(404);
  });

  test.each(["DELETE", "GET"])(
    "an immutable answer that begins after a later %s has had its own is not kept",
    async (method) => {
      const asked = Promise.withResolvers();
      const site = await startSite({ "/a.js": (_, response) => asked.resolve(response) });
      const { origin } = await t.expose({ port: site.port });
      const slow = send(`${origin}/a.js`);
      const response = await asked.promise;
      site.files["/a.js"] = (_, later) => later.writeHead(404).end();
      await send(`${origin}/a.js`, { method });
      response.writeHead(200, IMMUTABLE).end("old");
      await slow;
      for (let visit = 0; visit < 3; visit++) expect((await send(`${origin}/a.js`)).status).toBe(404);
    },
  );

  test.each(["text/html", "text/javascript"])("`Vary: *` on %s stays as it is", async (type) => {
    const app = await counting(() => ({ vary: "*", "content-type": type }), { hostMode: "transparent" });
    app.body = NOISE;
    expect((await app.ask({ ...PAGE, "accept-encoding": "br" })).headers.vary).toBe("*");
  });

  test("a visitor's own condition gets the app's 304", async () => {
    const app = await counting(() => ({ etag: '"1"' }));
    await app.get();
    expect((await app.ask({ "if-none-match": '"1"' })).status).toBe(304);
  });

  test("a body is kept as the app coded it", async () => {
    const app = await counting(() => ({ ...IMMUTABLE, "content-encoding": "gzip" }));
    app.body = gzipSync("text");
    const ask = () => app.ask({ "accept-encoding": "gzip" });
    await expect.poll(async () => (await ask()).headers.age).toBeDefined();
    expect((await ask()).bytes).toEqual(app.body);
  });

  test("visitors whom the app can tell apart never get each other's response", async () => {
    const app = await counting(() => ({ ...IMMUTABLE, vary: "Accept-Language" }), { passAuthorization: true });
    const visitors = [
      {},
      { cookie: "user=a" },
      { cookie: "user=b" },
      { "x-api-key": "c" },
      { "accept-language": "de" },
    ];
    if (!t.node) visitors.push({ authorization: "Bearer d" });
    const answers = new Set();
    for (const headers of visitors) answers.add(await app.warm(headers));
    expect(answers.size).toBe(visitors.length);
  });

  test.each([
    { "cache-control": "private, max-age=3600, immutable" },
    { "cache-control": "no-store", etag: '"1"' },
    { ...IMMUTABLE, "set-cookie": "session=1" },
    { ...IMMUTABLE, vary: "*" },
    { "cache-control": "max-age=3600" },
    { "last-modified": new Date(Date.now() + 3_600_000).toUTCString() },
    { "porthole-storable": "3600" },
    { ...IMMUTABLE, status: 404 },
  ])("a response with %j is never served without asking the app", async ({ status, ...headers }) => {
    const app = Object.assign(await counting(() => headers), { status });
    expect(await app.get()).toBe("1");
    expect(await app.get()).toBe("2");
    expect(await app.get()).toBe("3");
  });

  test("a body that is cut off is never kept", async () => {
    const begun = [];
    const site = await startSite({
      "/a.js": (_, response) => {
        begun.push(response);
        response.writeHead(200, IMMUTABLE).write("part");
      },
    });
    const { origin } = await t.expose({ port: site.port });
    for (let visit = 0; visit < 3; visit++) {
      const incoming = await open(`${origin}/a.js`);
      begun.at(-1).destroy();
      await expect(readAll(incoming)).rejects.toThrow("aborted");
    }
  });

  test("the cache answers only after admission, for one preview, and for as long as its route is the same", async () => {
    const app = await counting(() => IMMUTABLE, { sharing: "link" });
    const tokenFor = (sandbox) => ({ "porthole-token": sign(sandbox, app.port) });
    const kept = await app.warm(tokenFor(app.sandbox));
    expect((await app.ask()).status).toBe(401);
    const twin = await t.expose({ port: app.port, sandboxID: app.sandbox, sharing: "link" });
    expect((await send(`${twin.origin}/a.js`, { headers: tokenFor(app.sandbox) })).text).not.toBe(kept);

    await t.gateway.sync([], app.label);
    expect((await app.ask(tokenFor(app.sandbox))).status).toBe(404);
    await t.gateway.sync(
      [{ label: app.label, sandboxID: "successor", port: app.port, sharing: "link", ...t.address(app.port) }],
      app.label,
    );
    expect(await app.get(tokenFor("successor"))).toBe(String(app.answers));
    expect(app.answers).toBe(Number(kept) + 2);
  });
}
