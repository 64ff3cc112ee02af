// The connector sees by itself that a preview's port has closed, also without the inspector.
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { freePort, start } from "../../../scripts/lib/processes.mjs";
import { scratch, startGateway } from "../../support/gateway.js";
import { send } from "../../support/http.js";
import { connectSandbox } from "../../support/tunnel.js";

let gateway;
let box;
beforeAll(async () => {
  gateway = await startGateway();
  box = await connectSandbox(gateway, { maxPorts: 10 }, { args: ["--no-inspector"] });
});
afterAll(async () => {
  await box.connector.stop();
  await gateway.stop();
});

const SERVER = `require("http").createServer((_, response) => response.end("It works"))
  .listen(+process.argv[1], "127.0.0.1", function () { console.log("on", this.address().port) })`;

/** A server in a project's directory. */
async function startApp(cwd, port = 0, flags = []) {
  const server = start(process.execPath, [...flags, "-e", SERVER, String(port)], { cwd });
  onTestFinished(() => server.stop());
  return { port: Number((await server.waitFor(/^on (\d+)\n/m))[1]), stop: () => server.stop() };
}

const expose = async (body) => (await box.ask("POST expose", body)).json;
const problemsOf = async ({ port }) => (await box.ask(`GET problems?port=${port}`)).json.items;
const expectCauses = (app, causes) =>
  expect.poll(async () => (await problemsOf(app)).map(({ cause }) => cause)).toEqual(causes);

test("a port that has closed, and then another that has opened in its place", async () => {
  const project = scratch();
  const app = await startApp(project);
  const { shareUrl } = await expose({ port: app.port });
  await expectCauses(app, []);
  await app.stop();
  await expectCauses(app, ["port_closed"]);
  expect((await problemsOf(app))[0].count).toBe(1);

  // Another preview's port, another project's, and a debugger's are not named.
  await expose({ port: (await startApp(project)).port });
  await startApp(scratch());
  const next = await startApp(project, 0, [`--inspect=127.0.0.1:${await freePort()}`]);
  await expectCauses(app, ["port_moved"]);
  const [{ fix }] = await problemsOf(app);
  const [, port, label] = /porthole expose (\d+) --label (\S+) --move/.exec(fix);
  expect(Number(port)).toBe(next.port);
  expect(fix).not.toContain("Also new");

  await expose({ port: Number(port), label, move: true });
  expect((await send(shareUrl)).text).toBe("It works");
  await expectCauses(app, []);
  await expectCauses(next, []);
});

test("a companion that has closed, until it is started again", async () => {
  const project = scratch();
  const [app, api] = [await startApp(project), await startApp(project)];
  await expose({ port: app.port, companions: [api.port] });
  await expectCauses(app, []);
  await api.stop();
  await expectCauses(app, ["port_closed"]);
  await startApp(project, /Start it on port (\d+)/.exec((await problemsOf(app))[0].fix)[1]);
  await expectCauses(app, []);
});

test("an app that has not started yet is a problem only once a visitor has met that", async () => {
  const app = { port: await freePort() };
  const { shareUrl } = await expose(app);
  expect(await problemsOf(app)).toEqual([]);
  await send(shareUrl);
  // Which of the two causes it is depends on what else has started on this machine.
  await expect.poll(async () => (await problemsOf(app)).map(({ kind }) => kind)).toEqual(["port"]);
  await startApp(scratch(), app.port);
  await expectCauses(app, []);
});
