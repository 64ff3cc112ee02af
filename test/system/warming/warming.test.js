import { describe, expect, onTestFinished, test } from "vitest";
import { freePort, startCli } from "../../../scripts/lib/processes.mjs";
import { open, PAGE, send } from "../../support/http.js";
import { gateway, gatewayPerFile } from "../../support/per-file.js";
import { startConnector } from "../../support/tunnel.js";
import { hintsOf, MODULE, openSandbox, untilWarmed } from "./setup.js";
import { answer, smallApp, startSite } from "./site.js";

gatewayPerFile();

const EVERY_FILE = Object.keys(smallApp()).sort();

/** Warms another preview from start to end. A walk that was due before it has then begun too. */
async function warmAnother(box) {
  const other = await startSite(smallApp());
  await box.share(other.port);
  await untilWarmed(other, "/c.js");
}

function share(...args) {
  const run = startCli(["share", ...args.map(String), "--no-inspector"], { env: gateway.env });
  onTestFinished(() => run.stop());
  return run;
}

describe("a preview is warmed", () => {
  test("when it is made through the guest API", async () => {
    const [box, site] = await Promise.all([openSandbox(gateway), startSite(smallApp())]);
    await box.share(site.port, { sharing: "link" });
    await expect.poll(() => site.warmed().sort()).toEqual(EVERY_FILE);
    expect(site.walked().sort()).toEqual(EVERY_FILE);
  });

  test("by share, which logs none of it", async () => {
    const site = await startSite(smallApp());
    const run = share(site.port, "--sharing", "public");
    await untilWarmed(site, "/c.js");
    await send(`${/http:\/\/p-[^/\s]+/.exec(run.stdout)[0]}/visited`);
    await run.waitFor(/\/visited/);
    expect(run.output).not.toContain(".js");
  });

  test("once its app has started", async () => {
    const [box, port] = await Promise.all([openSandbox(gateway), freePort()]);
    await box.share(port);
    await warmAnother(box);
    await untilWarmed(await startSite(smallApp(), port), "/c.js");
  });

  test("when a REST call asks for it", async () => {
    const [box, site] = await Promise.all([openSandbox(gateway), startSite(smallApp())]);
    await box.expose({ port: site.port, warm: true });
    await untilWarmed(site, "/c.js");
  });

  test("when a REST call has asked for it before the connector came", async () => {
    const site = await startSite(smallApp());
    const sandbox = (await gateway.api("POST", "/v1/sandboxes")).json;
    await gateway.api("POST", `/v1/sandboxes/${sandbox.id}/previews`, { port: site.port, warm: true });
    const connector = startConnector(gateway, sandbox);
    onTestFinished(() => connector.stop());
    await untilWarmed(site, "/c.js");
  });

  test("on its companions too", async () => {
    const [box, assets] = await Promise.all([openSandbox(gateway), startSite(smallApp())]);
    const site = await startSite({
      "/": `<script type=module src="http://localhost:${assets.port}/main.js"></script>`,
    });
    await box.share(site.port, { companions: [assets.port] });
    await untilWarmed(assets, "/c.js");
  });

  test("in more than one call, if it has many files", async () => {
    const imports = Array.from({ length: 250 }, (_, index) => `import "/${index}.js";`).join("");
    const [box, site] = await Promise.all([
      openSandbox(gateway),
      startSite({ ...smallApp(), "/c.js": imports, "*": "" }),
    ]);
    await box.share(site.port);
    await expect.poll(() => site.warmed().length).toBe(255);
  });
});

describe("a preview is not walked", () => {
  test.for([
    ["with warm: false", (box, port) => box.share(port, { warm: false })],
    ["when it is made by REST", (box, port) => box.expose({ port })],
    ["if it is tcp", (box, port) => box.share(port, { protocol: "tcp" })],
    [
      "by a repeat that leaves out its warm: false",
      async (box, port) => {
        const { id } = await box.expose({ port, sharing: "public", warm: false });
        expect(await box.share(port)).toMatchObject({ id, warm: false });
      },
    ],
  ])("%s", async ([, expose]) => {
    const [box, site] = await Promise.all([openSandbox(gateway), startSite(smallApp())]);
    await expose(box, site.port);
    await warmAnother(box);
    expect(site.walked()).toEqual([]);
  });

  test("by share --no-warm", async () => {
    const [box, site] = await Promise.all([openSandbox(gateway), startSite(smallApp())]);
    share(site.port, "--no-warm");
    await expect.poll(() => site.requests.length).toBe(1);
    await warmAnother(box);
    expect(site.walked()).toEqual([]);
  });
});

describe("warming", () => {
  test("leaves out what the gateway would not keep", async () => {
    const unkept = answer(200, { "content-type": "text/javascript", "cache-control": "no-store" }, "");
    const [box, site] = await Promise.all([openSandbox(gateway), startSite({ ...smallApp(), "/b.js": unkept })]);
    await box.share(site.port);
    await untilWarmed(site, "/c.js");
    await warmAnother(box);
    expect(site.warmed()).not.toContain("/b.js");
  });

  test("is not in the inspector, and is no activity", async () => {
    const [box, site] = await Promise.all([openSandbox(gateway), startSite(smallApp())]);
    const { lastActiveAt } = await box.status();
    await box.share(site.port);
    await untilWarmed(site, "/c.js");
    expect((await box.ask("GET requests")).json.items).toEqual([]);
    expect((await box.status()).lastActiveAt).toBe(lastActiveAt);
  });

  test("hides no edit that is made before the visit", async () => {
    const [box, site] = await Promise.all([openSandbox(gateway), startSite(smallApp())]);
    const { url } = await box.share(site.port);
    await box.warm(site.port, [{ path: "/c.js", kind: "module" }]);
    await untilWarmed(site, "/c.js");
    site.files["/c.js"] = "export default 'd';";
    expect((await send(`${url}/c.js`, { headers: { ...MODULE, origin: url } })).text).toBe("export default 'd';");
  });

  test("holds up neither the link nor a stopping connector", async () => {
    const [box, site] = await Promise.all([openSandbox(gateway), startSite({ ...smallApp(), "/a.js": () => {} })]);
    expect(await box.share(site.port)).toHaveProperty("url");
    await expect.poll(site.walked).toContain("/a.js");
    box.connector.child.kill("SIGINT");
    expect(await box.connector.exited).toBe(0);
  });

  test("walks again when a dependency is outdated", async () => {
    const [box, site] = await Promise.all([openSandbox(gateway), startSite(smallApp())]);
    site.files["/c.js"] = (_, response) => {
      Object.assign(site.files, { "/a.js": 'import "./c.js?v=2";', "/c.js": "" });
      response.writeHead(504).end();
    };
    const { url } = await box.share(site.port);
    await untilWarmed(site);
    expect(await hintsOf(url)).toContain("/c.js?v=2");
  });

  test("walks three times at most when one stays so", async () => {
    const [box, site] = await Promise.all([openSandbox(gateway), startSite({ ...smallApp(), "/c.js": answer(504) })]);
    await box.share(site.port);
    await untilWarmed(site);
    expect(site.walked().filter((url) => url === "/")).toHaveLength(3);
  });
});

describe("a visitor comes first:", () => {
  test("the walk pauses while their request is under way", async () => {
    const [box, site] = await Promise.all([openSandbox(gateway), startSite(smallApp())]);
    const main = Promise.withResolvers();
    const visit = Promise.withResolvers();
    site.files["/main.js"] = (_, response) => main.resolve(response);
    site.files["/slow"] = (_, response) => visit.resolve(response);
    const { url } = await box.share(site.port);
    const heldMain = await main.promise;
    const visiting = send(`${url}/slow`);
    const heldVisit = await visit.promise;
    heldMain.writeHead(200, { "content-type": "text/javascript" }).end(smallApp()["/main.js"]);
    for (let trip = 0; trip < 20; trip++) await send(`${url}/b.js`);
    expect(site.walked()).toEqual(["/", "/main.js"]);

    heldVisit.end();
    await visiting;
    await expect.poll(site.walked).toContain("/c.js");
  });

  test("the gateway's request is cut off, and is made again later", async () => {
    const [box, site] = await Promise.all([openSandbox(gateway), startSite(smallApp())]);
    const held = Promise.withResolvers();
    site.files["/c.js"] = (request, response) => {
      response.writeHead(200, { "content-type": "text/javascript" });
      if (request.headers["user-agent"] === "porthole-walk") return response.end();
      response.write("// the start");
      held.resolve(response);
    };
    const { url } = await box.share(site.port);
    const response = await held.promise;
    site.files["/c.js"] = "";
    await send(url, { headers: PAGE });
    await expect.poll(() => response.destroyed, { timeout: 5000 }).toBe(true);
    await expect.poll(() => site.warmed().filter((path) => path === "/c.js")).toHaveLength(2);
  });

  test("the gateway's request does not reach the app during theirs", async () => {
    const endless = (_, response) => response.write("the start");
    const [box, site] = await Promise.all([openSandbox(gateway), startSite({ ...smallApp(), "/slow": endless })]);
    const { url } = await box.expose({ port: site.port, sharing: "public" });
    const visit = await open(`${url}/slow`);
    onTestFinished(() => void visit.destroy());
    expect((await box.warm(site.port, [{ path: "/c.js", kind: "module" }])).json).toEqual({ warmed: 0 });
    expect(site.warmed()).toEqual([]);
  });
});
