// A history in which an app's files change, and several visitors come and come back.
import * as fc from "fast-check";
import { VISITS, Visitors } from "./change-visits.js";
import { ChangingApp, FILE_NAMES, VALIDATORS } from "./changing-app.js";
import { withIntended } from "./intended.js";

const oneOf = (...values) => fc.constantFrom(...values);
const seldom = oneOf(false, false, false, true);
const event = (name, ...args) => fc.tuple(fc.constant(name), ...args);

const IMMUTABLE = "max-age=31536000, immutable";
const cacheControl = oneOf(
  ...["", "", "no-cache", "no-cache", "no-cache", "public, max-age=0", "max-age=3600", "private", "no-store"],
  ...[IMMUTABLE, IMMUTABLE, `public, ${IMMUTABLE}`, `private, ${IMMUTABLE}`, `no-cache, ${IMMUTABLE}`, "immutable"],
);

const serving = fc.record({
  validators: oneOf(...Object.keys(VALIDATORS)),
  cacheControl,
  vary: oneOf("", "", "", "", "Cookie", "Accept-Encoding", "Origin", "*"),
  setsCookie: seldom,
  /** Whether the body depends on who asks. */
  personal: seldom,
  compressed: seldom,
  chunked: fc.boolean(),
  bare304: fc.boolean(),
  // The gateway treats bodies below 1,400 bytes differently.
  size: oneOf(400, 1399, 1400, 4000, 4000, 4000, 100_000),
});

const file = oneOf(...FILE_NAMES);
const files = fc.oneof(fc.constant(FILE_NAMES), fc.subarray(FILE_NAMES, { minLength: 1 }));
const newHeaders = fc.oneof(
  fc.record({ "content-security-policy": oneOf("img-src 'none'", "script-src 'none'", "connect-src 'none'") }),
  fc.constant({ "content-type": "text/plain", "x-content-type-options": "nosniff" }),
  fc.record({ "cache-control": cacheControl.filter(Boolean) }),
);

/** A change is the name of a method of `ChangingApp`, and its arguments. */
const change = fc.oneof(
  event("edit", files),
  event("editInPlace", files),
  event("editWithinTheSecond", files),
  event("restoreOlder", files),
  event("delete", fc.tuple(file)),
  event("setHeaders", files, newHeaders),
  event("replace", serving),
  event("restart"),
);

const regular = oneOf("plain", "plain", "plain", "with a cookie", "with another cookie", "with a header");
const visit = fc.oneof(
  event("open", fc.constant("new")),
  event("open", oneOf("new", "new with a cookie", "new with a header")),
  event("open", regular),
  event("open", regular),
  event("reload", regular),
  event("forceReload", regular),
  event("send", regular, oneOf("DELETE", "PUT", "POST"), file),
);

const round = fc
  .tuple(change, fc.array(visit, { minLength: 1, maxLength: 2 }))
  .map(([first, rest]) => [first, ...rest]);
const history = fc
  .tuple(regular, fc.array(round, { minLength: 1, maxLength: 3 }))
  .map(([first, rounds]) => [["open", first], ...rounds.flat(), ["open", "new"]]);

/** By case, what each side has: an app of its own, and for each turn of a visitor the requests that reached it. */
const sidesOf = new WeakMap();

export const changeCases = {
  name: "changes",
  generator: fc.record({
    preview: oneOf("link", "public"),
    serving,
    exceptions: fc.array(fc.tuple(file, serving), { maxLength: 2 }),
    history,
  }),
  lists: ["history", "exceptions"],
  /** Localhost imitates the cache's shortcut where the gateway took it, so it has to come second. */
  previewFirst: true,

  answer(testCase, { method, url, headers }, response, _app, side) {
    const name = url.split("/").at(-1);
    if (!FILE_NAMES.includes(name)) return response.setHeader("content-type", "text/html").end("<p>elsewhere");
    const answer = sidesOf.get(testCase)[side].answer({ method, name, headers });
    response.writeHead(answer.status, answer.headers).end(answer.body);
  },

  async play(testCase, browser) {
    const { app, turns } = setUpSide(testCase, browser.side);
    const visitors = new Visitors(browser);
    const seen = [];
    const takeTurn = async (act) => {
      turns.push([]);
      seen.push(...(await act()));
      for (const name of FILE_NAMES) seen.push(["asked", [name, ...conditionsFor(name, turns.at(-1))]]);
    };
    try {
      for (const [name, ...args] of testCase.history) {
        if (name in VISITS) await VISITS[name](await visitors.get(args[0]), takeTurn, ...args.slice(1));
        else app[name](...args);
        if (name === "restart" || name === "replace") browser.app.dropConnections();
      }
    } finally {
      await visitors.leave();
    }
    return seen;
  },
};

function setUpSide(testCase, side) {
  const sides = sidesOf.get(testCase) ?? {};
  sidesOf.set(testCase, sides);
  const app = new ChangingApp(testCase.serving, testCase.exceptions);
  const turns = [];
  const ask = (request) => {
    turns.at(-1).push(request);
    return app.answer(request);
  };
  const gatewayAsked = ({ name }) => sides.preview.turns[turns.length - 1]?.some((request) => request.name === name);
  sides[side] = { app, turns, answer: side === "preview" ? ask : withIntended(ask, { testCase, gatewayAsked }) };
  return sides[side];
}

function conditionsFor(name, requests) {
  const compared = ["if-none-match", "if-modified-since", "cache-control", "cookie"];
  const describe = ({ method, headers }) =>
    [method, ...compared.filter((header) => header in headers).map((header) => `${header}: ${headers[header]}`)].join(
      " | ",
    );
  return requests.filter((request) => request.name === name).map(describe);
}
