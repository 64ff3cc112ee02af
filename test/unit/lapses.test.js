import { expect, test } from "vitest";
import { decodeLapses, encodeLapses } from "../../src/worker/directory/leases.ts";

const overTheLine = (lapses) => JSON.parse(JSON.stringify(encodeLapses(lapses)));

test("a replica's reasons reach whoever asked", () => {
  expect(decodeLapses(overTheLine([undefined, "expired"]), 2)).toEqual([undefined, "expired"]);
});

test("an earlier release finds in the same answer whether each lease holds", () => {
  expect(overTheLine([undefined, "expired"]).slice(0, 2)).toEqual([true, false]);
});

test("a lapse counts without a reason, or with one that this release does not know", () => {
  expect(decodeLapses([true, false], 2)).toEqual([undefined, "unknown"]);
  expect(decodeLapses([false, ["later"]], 1)).toEqual(["unknown"]);
});
