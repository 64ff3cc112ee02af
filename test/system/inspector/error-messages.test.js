// What an app says about a credential reaches the agent. The credential does not, and only the page can reveal it.
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { failureOf } from "../../../src/core/api/failure-wording.ts";
import { Masker } from "../../../src/node/connector/masking/index.ts";
import { startGateway } from "../../support/gateway.js";
import { FETCH, send } from "../../support/http.js";
import { shareWithInspector } from "../../support/inspector.js";
import { connectMcp, overStdio } from "../../support/mcp.js";
import { startSite } from "../../support/site.js";
import { connectSandbox } from "../../support/tunnel.js";

const REFUSAL = '{"error":{"code":"E11000"},"errors":{"password":["too short"]}}';

test.for([
  ["failure", REFUSAL],
  ["success", REFUSAL],
  ["report", '{"code":"E11000"}'],
  ["failure", '{"password":["This field is required."]}'],
  ["failure", '{"errors":{"password":{"message":"Must have at least 8 characters"},"token":"expired"}}'],
  ["failure", '{"fieldErrors":{"password":["ist zu kurz"],"pin":["密码太短"]}}'],
  ["failure", '{"error":{"code":100004,"key":"validation.required"}}'],
  ["success", '{"errors":[{"extensions":{"code":"AUTH_401"}}]}'],
])("in a %s, %s is shown", ([source, text]) => expect(new Masker().text(text, source)).toBe(text));

test.for([
  ["request", '{"errors":{"password":"hunter is too short"}}', "hunter"],
  ["request", '{"error":{"code":"E11000"}}', "E11000"],
  ["success", '{"password":"must not tell hunter"}', "hunter"],
  ["success", '{"code":"OAUTH12"}', "OAUTH12"],
  ["failure", '{"code":"481516"}', "481516"],
  ["failure", '{"user":{"code":"Xkcdqwerty482913"}}', "Xkcd"],
  ["failure", '{"user":{"password":"long live the hunter"}}', "hunter"],
  ["success", '{"errors":{"password":"correct horse battery hunter"}}', "hunter"],
  ["failure", '{"error":{"code":"4xK9pQ2mZ7"}}', "4xK9"],
  ["failure", '{"errors":{"password":"hunter"}}', "hunter"],
  ["failure", '{"errors":{"token":"invalid token aZ81kQ0p"}}', "aZ81"],
  ["failure", '{"errors":{"password":{"value":"not my hunter"}}}', "hunter"],
  ["failure", '{"error":{"config":{"password":"correct horse hunter"}}}', "hunter"],
  ["failure", '{"errors":[],"user":{"password":"correct horse hunter"}}', "hunter"],
])("in a %s, %s is masked", ([source, text, secret]) => expect(new Masker().text(text, source)).not.toContain(secret));

test.for(["not me", "this is not my password"])(
  "the password %j stays masked where an error repeats it",
  (password) => {
    const masker = new Masker();
    masker.learn(JSON.stringify({ password }));
    expect(masker.text(JSON.stringify({ errors: { password } }), "failure")).not.toContain(password);
  },
);

test("a time-out is explained, and a cause of unknown name is not repeated", () => {
  expect(failureOf({ error: "timeout" }).explanation).toContain("took too long");
  expect(failureOf({ error: "constructor" }).label).toBe("ended early");
});

describe("through a connector", () => {
  let gateway;
  beforeAll(async () => {
    gateway = await startGateway();
  });
  afterAll(() => gateway.stop());

  const startRefusing = () => startSite({ "/users": (_, response) => response.writeHead(422).end(REFUSAL) });
  const signUp = (url) => send(`${url}/users`, { method: "POST", headers: FETCH, body: '{"password":"hunter2"}' });

  test("an agent reads the refusal, is told what curl lacks, and has no call that reveals", async () => {
    const box = await connectSandbox(gateway);
    onTestFinished(() => box.connector.stop());
    const { url } = await box.expose({ port: (await startRefusing()).port, sharing: "public" });
    await signUp(url);
    const { call } = await connectMcp(overStdio({}, "--guest", "--guest-addr", box.guestAddress));
    const [{ id }] = (await call("list_requests", { search: "422 Users post" })).items;
    const request = await call("list_requests", { id });
    expect(request.response.body.text).toBe(REFUSAL);
    expect(request.curlLacks).toEqual(["masked_values"]);
    expect(JSON.stringify(request)).not.toContain("hunter2");
    for (const path of [`requests/${id}/reveal`, `requests/${id}/body`, "problems/1/reveal"])
      expect((await box.ask(`POST ${path}`)).json.error.message, path).toContain("The calls are");
  });

  test("the page's address alone reveals nothing, and nor does a request from another page", async () => {
    const site = await startRefusing();
    const { url, address } = await shareWithInspector(gateway, site.port);
    await signUp(url);
    const body = JSON.stringify(["/", "console", "password=hunter2", ""]);
    await send(`${url}/__porthole/problems`, { method: "POST", headers: FETCH, body });
    await expect.poll(async () => (await send(`${address}problems`)).json.items).toHaveLength(1);
    const { origin } = new URL(address);
    const own = { origin, "sec-fetch-site": "same-origin" };
    for (const path of ["requests/1/reveal", "requests/1/body", "problems/1/reveal"]) {
      const ask = (headers) => send(address + path, { method: "POST", headers });
      expect((await ask(own)).text, path).toContain("hunter2");
      for (const headers of [
        {},
        { origin },
        { "sec-fetch-site": "same-origin" },
        { origin: site.url, "sec-fetch-site": "same-site" },
        { ...own, "x-forwarded-host": new URL(url).host },
      ])
        expect((await ask(headers)).status, `${path} ${JSON.stringify(headers)}`).toBe(403);
      expect((await send(`${origin}/${path}`, { method: "POST", headers: own })).status, path).toBe(404);
    }
    for (const path of ["overview", "requests/1/detail"])
      expect((await send(address + path, { headers: own })).text, path).not.toContain("hunter2");
  });
});
