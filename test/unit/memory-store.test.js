import { expect, test } from "vitest";
import { MemoryStore } from "../../src/worker/cache/memory-store.ts";

const KB = 1000;
const put = (store, origin, key, size) => store.put(origin, `${key}`, {}, new Uint8Array(size));
const numbers = (count) => [...Array(count).keys()];

function has(store, origin, key) {
  const loan = store.borrow(origin, `${key}`);
  loan?.release();
  return loan !== undefined;
}

test("a preview that fills its quarter loses its own least used entries, and nobody else's", () => {
  const store = new MemoryStore(400 * KB);
  put(store, "quiet", 0, 20 * KB);
  for (const key of numbers(50)) {
    has(store, "busy", 0);
    put(store, "busy", key, 20 * KB);
  }
  put(store, "quiet", 1, 101 * KB);
  expect(numbers(50).filter((key) => has(store, "busy", key))).toEqual([0, 47, 48, 49]);
  expect(numbers(2).filter((key) => has(store, "quiet", key))).toEqual([0]);
});

test("all previews together stay within the capacity", () => {
  const store = new MemoryStore(400 * KB);
  for (const origin of numbers(50)) put(store, `${origin}`, 0, 90 * KB);
  expect(numbers(50).filter((origin) => has(store, `${origin}`, 0))).toEqual([46, 47, 48, 49]);
});

test("an entry on loan is not evicted", () => {
  const store = new MemoryStore(400 * KB);
  put(store, "app", "lent", 90 * KB);
  store.borrow("app", "lent");
  put(store, "app", "new", 90 * KB);
  expect(has(store, "app", "lent")).toBe(true);
  expect(has(store, "app", "new")).toBe(false);
});

test("a replaced entry takes up its room until its reader is done", () => {
  const store = new MemoryStore(400 * KB);
  put(store, "app", 0, 90 * KB);
  const loan = store.borrow("app", "0");
  put(store, "app", 0, 90 * KB);
  expect(has(store, "app", 0)).toBe(false);
  loan.release();
  put(store, "app", 0, 90 * KB);
  expect(has(store, "app", 0)).toBe(true);
});

test("a loan lapses unless it is renewed", () => {
  let now = 0;
  const store = new MemoryStore(400 * KB, () => now);
  put(store, "app", "lent", 90 * KB);
  const loan = store.borrow("app", "lent");
  now += 7000;
  loan.renew();
  now += 7000;
  put(store, "app", "new", 90 * KB);
  expect(has(store, "app", "new")).toBe(false);
  now += 7000;
  put(store, "app", "new", 90 * KB);
  expect(has(store, "app", "new")).toBe(true);
});
