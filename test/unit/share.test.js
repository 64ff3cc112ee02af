import { expect, test } from "vitest";
import { parseCompanionPort } from "../../src/node/cli/previews/app-address.ts";
import { readArguments } from "../../src/node/cli/share/arguments.ts";
import { PortChoice } from "../../src/node/cli/share/command/port-choice.ts";
import { listenersAt } from "../../src/node/connector/ports/listening.ts";

const read = (...argv) =>
  readArguments(
    argv.filter((_, at) => at !== argv.indexOf("--")),
    argv,
  );

test.for([
  ["https://localhost:5173/", 5173],
  ["http://localhost", 80],
  ["[::]:3000", 3000],
  [":3000", 3000],
])("%s is port %i", ([text, port]) => {
  expect(read(text).addresses).toEqual([{ port }]);
  expect(parseCompanionPort(text)).toBe(port);
});

test.for([
  ["127.0.0.2:3000", "only localhost, not 127.0.0.2"],
  ["http://192.168.1.20:5173/", "give just 5173"],
  ["https://example.com", "TCP:example.com:443"],
  ["http://localhost:3000/admin", "every path of its port"],
  ["postgres://localhost:5432", "give 5432/tcp"],
  ["http://me:secret@localhost:3000", "Cannot share http://localhost:3000. Expected an address"],
  ["npm run dev", "put -- before it"],
  ["70000", "from 1 to 65535"],
  ["3000 api", "Cannot share api. Expected a port"],
  [". -- ls", "not both"],
  ["3000 --", "Name a command"],
])("share %s names the cause", ([args, cause]) => {
  expect(() => read(...args.split(" "))).toThrow(cause);
});

test("all that follows the first -- is the command", () => {
  expect(read("5173", "--", "npm", "run", "dev", "--", "3000")).toEqual({
    addresses: [{ port: 5173 }],
    command: ["npm", "run", "dev", "--", "3000"],
  });
});

test("an API does not become the main port while the pages' server is away", () => {
  const choice = new PortChoice();
  const api = { port: 8000, rank: 0 };
  choice.update([api, { port: 5173, rank: 4 }], 0);
  expect(choice.update([api], 60_000)).toEqual([5173, 8000]);
  expect(choice.update([api, { port: 5174, rank: 1 }], 61_000)).toEqual([5174, 8000]);
});

test("a server that starts before the old one stops takes its place after a wait", () => {
  const choice = new PortChoice();
  const [old, next] = [5173, 5174].map((port) => ({ port, rank: 4 }));
  choice.update([old], 0);
  expect(choice.update([next, old], 1000)).toEqual([5173, 5174]);
  expect(choice.update([next], 2000)).toEqual([5173, 5174]);
  expect(choice.update([next], 5000)).toEqual([5174]);
});

test("a socket that names an address gets its connections before one that takes any", () => {
  const listeners = ["::", "127.0.0.1"].map((address) => ({ address, port: 80 }));
  expect(listenersAt(listeners, "127.0.0.1", 80)).toEqual([listeners[1]]);
  expect(listenersAt(listeners, "::1", 80)).toEqual([listeners[0]]);
});
