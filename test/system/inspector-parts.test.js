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
  for (const unit of ["eyJ-", '"', '"a":"\\', "a", "?a", "://a", ":", "Bearer ", '; name="a"\r\n', "sk-", "tk_", " "])
    expect(new Masker().text(`${unit.repeat(2_000_000 / unit.length)}\n&token=hunter2`), unit).not.toContain("hunter2");
});

test.for([
  "/assets/keyboard.js?v=1a2b",
  '{"author":"Ann","monkey":"yes","error":{"code":"not_found"}}',
  "task-runner_with-a-long-name",
])("%s is no credential", (text) => expect(new Masker().text(text)).toBe(text));
