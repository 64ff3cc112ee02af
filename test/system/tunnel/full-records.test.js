import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { FullRecords } from "../../../src/node/io/full-records.ts";
import { pipeToStream } from "../../../src/node/io/stream-pipes.ts";
import { MAX_PAYLOAD_BYTES } from "../../../src/tunnel/frames.ts";

const READ = 64 * 1024;

function pack(chunks) {
  const sent = [];
  const records = new FullRecords((bytes) => sent.push(bytes));
  for (const chunk of chunks) records.add(chunk);
  return sent;
}

test("every byte is sent, in order, by the next turn", async () => {
  const sizes = fc.array(fc.constantFrom(1, 100, READ, MAX_PAYLOAD_BYTES, 5 * READ), { maxLength: 6 });
  const property = fc.asyncProperty(sizes, async (lengths) => {
    const chunks = lengths.map((length) => randomBytes(length));
    const sent = pack(chunks);
    await nextTurn();
    expect(Buffer.concat(sent).equals(Buffer.concat(chunks))).toBe(true);
  });
  await fc.assert(property);
});

test("a small chunk is sent at once", () => {
  expect(pack([Buffer.alloc(100)])).toHaveLength(1);
});

test("two full reads fill a frame", () => {
  expect(pack([Buffer.alloc(READ), Buffer.alloc(READ)])[0]).toHaveLength(MAX_PAYLOAD_BYTES);
});

test("records do not pile up before a slow reader", async () => {
  const waiting = [];
  const source = new Readable({ read: () => source.push(Buffer.alloc(READ)) });
  pipeToStream(source, { write: () => new Promise((sent) => waiting.push(sent)) });
  for (let round = 0; round < 20; round++) {
    await nextTurn();
    await nextTurn();
    waiting.shift()();
  }
  expect(waiting.length).toBeLessThanOrEqual(2);
});
