import * as fc from "fast-check";
import { expect, test } from "vitest";
import { ByteRing, KeptBody } from "../../src/node/connector/inspector/byte-ring.ts";
import { Masker } from "../../src/node/connector/masking.ts";

test("bodies that share a ring each read back as their own start, or as nothing", () => {
  const writes = fc.array(fc.tuple(fc.nat(3), fc.uint8Array({ maxLength: 30 })), { maxLength: 40 });
  fc.assert(
    fc.property(writes, (steps) => {
      const ring = new ByteRing(100);
      const bodies = [0, 1, 2, 3].map(() => ({ kept: new KeptBody(ring, 40), sent: [], from: undefined }));
      for (const [index, bytes] of steps) {
        bodies[index].from ??= ring.written;
        bodies[index].kept.add(bytes);
        bodies[index].sent.push(...bytes);
      }
      for (const { kept, sent, from } of bodies)
        expect([...kept.read()]).toEqual(ring.written - from > 100 ? [] : sent.slice(0, 40));
    }),
    { seed: 20261221, numRuns: 1000 },
  );
});

test("no text makes masking take quadratic time, which at these sizes would outlast the test", () => {
  for (const unit of [
    "eyJ-",
    '"',
    '"a":"\\',
    "a",
    "?a",
    "://a",
    ":",
    "Bearer ",
    '; name="a"\r\n',
    "sk-",
    "tk_",
    " ",
    "[",
    "1",
    "a=%3D",
    "a=",
    '"\\"',
  ])
    expect(new Masker().text(`${unit.repeat(2_000_000 / unit.length)}\n&token=hunter2`), unit).not.toContain("hunter2");
});

test.for([
  "/assets/keyboard.js?v=1a2b",
  '{"author":"Ann","monkey":"yes","error":{"code":"not_found"}}',
  "task-runner_with-a-long-name",
  '{"max_tokens":100,"session_count":3,"code":404}',
  "error code=ENOENT",
  "next=%2Fa%3Fb%3Dc+d",
])("%s is no credential", (text) => expect(new Masker().text(text)).toBe(text));

test.for([
  ['{"tokens":["a",{"b":"c"}],"name":"d"}', '{"tokens":["[masked]",{"b":"[masked]"}],"name":"d"}'],
  ['{"pin":12.5,"code":"OAUTH12"}', '{"pin":"[masked]","code":"[masked]"}'],
  ['{"payload":"{\\"password\\":\\"a\\"}"}', '{"payload":"{\\"password\\":\\"[masked]\\"}"}'],
  ['{"password":"cut off in the mid', '{"password":"[masked]'],
  ["payload=%7B%22token%22%3A%22a%22%7D", "payload=%7B%22token%22%3A%22%5Bmasked%5D%22%7D"],
  ["/in?next=%2Fcb%3Faccess_token%3Da", "/in?next=%2Fcb%3Faccess_token%3D%5Bmasked%5D"],
  ["password=a'b&c=d", "password=[masked]&c=d"],
  ['a 6" nail, and {"token":"a"}', 'a 6" nail, and {"token":"[masked]"}'],
])("%s is masked", ([text, masked]) => expect(new Masker().text(text)).toBe(masked));

test("a cookie that holds a plain word does not blot that word out elsewhere", () => {
  const host = ["host", "localhost:3000"];
  expect(new Masker().headers([["cookie", "server=localhost"], host])).toEqual([["cookie", "server=[masked]"], host]);
});
