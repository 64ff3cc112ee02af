import { describe, expect, test } from "vitest";
import { chooseLane } from "../../durable-objects/tunnel/lanes.ts";
import { decodeFrame, RECORD } from "../../src/tunnel/frames.ts";
import { Mux } from "../../src/tunnel/mux.ts";
import { INITIAL_LIMIT, MIN_LIMIT, Pacer } from "../../src/tunnel/pacer.ts";
import { windowBudget } from "../../src/tunnel/window.ts";

const HEAD = { kind: "tcp", to: 80, method: "GET", target: "/", headers: [] };
const BLOCK = new Uint8Array(2 ** 20);
const KIB = 1024;

/** A paced sender and its receiver, on a link with a rate, a delay, an endless buffer and a clock of its own. */
function link({ bytesPerMs, delayMs = 10, siblings, clock = { now: 0 } }) {
  const net = { bytesPerMs, delayMs, clock, waiting: [], travelling: [], carried: 0, accepted: [], answers: [] };
  const common = { now: () => clock.now, schedule: (flush) => queueMicrotask(flush) };
  const travel = (to, frame) => net.travelling.push({ to, frame, at: clock.now + net.delayMs });
  net.pacer = new Pacer(common.now, siblings);
  const sender = new Mux({
    ...common,
    budget: windowBudget(),
    pacer: net.pacer,
    send: (frame) => net.waiting.push({ frame, left: frame.length }),
  });
  net.receiver = new Mux({
    ...common,
    budget: windowBudget(),
    send(frame) {
      net.answers.push(...decodeFrame(frame).map(({ type }) => type));
      travel(sender, frame);
    },
    async onOpen(stream) {
      const count = { bytes: 0 };
      net.accepted.push(count);
      for (let chunk = await stream.read(); chunk; chunk = await stream.read()) count.bytes += chunk.bytes.length;
    },
  });
  net.open = () => sender.open(HEAD);
  net.flood = async () => {
    for (const stream = net.open(); ; ) await stream.write(BLOCK);
  };
  net.queued = () => net.waiting.reduce((sum, { left }) => sum + left, 0);
  /** Gives the share of the link that was used meanwhile, and the most that was queued. */
  net.run = async (ms, stepMs = 5) => {
    const before = net.carried;
    let mostQueued = 0;
    for (const endsAt = clock.now + ms; clock.now < endsAt; clock.now += stepMs) {
      for (let room = net.bytesPerMs * stepMs; room > 0 && net.waiting.length > 0; ) {
        const [first] = net.waiting;
        const bytes = Math.min(room, first.left);
        room -= bytes;
        first.left -= bytes;
        net.carried += bytes;
        if (first.left === 0) travel(net.receiver, net.waiting.shift().frame);
      }
      while (net.travelling[0]?.at <= clock.now) {
        const { to, frame } = net.travelling.shift();
        to.receive(frame);
      }
      for (let turn = 0; turn < 30; turn++) await null;
      mostQueued = Math.max(mostQueued, net.queued());
    }
    return { share: (net.carried - before) / (net.bytesPerMs * ms), mostQueued };
  };
  return net;
}

async function flooded(options, streams = 1) {
  const net = link(options);
  for (let count = 0; count < streams; count++) net.flood();
  await net.run(2000);
  return net;
}

describe("pacing", () => {
  test.for([
    [3000, 10, 1],
    [3000, 10, 20],
    [12_500, 75, 1],
    [500, 300, 4],
  ])("%i bytes a millisecond, %i ms away, with %i streams: the link is full, and its queue short", async (row) => {
    const [bytesPerMs, delayMs, streams] = row;
    const net = await flooded({ bytesPerMs, delayMs }, streams);
    await net.run(3000);
    const { share, mostQueued } = await net.run(3000);
    expect(share).toBeGreaterThan(0.97);
    expect(mostQueued).toBeLessThan(bytesPerMs * 300);
  });

  test.for([8, 32, 125])("after a fall to %i bytes a millisecond the queue drains, and stays short", async (rate) => {
    const net = await flooded({ bytesPerMs: 3000 }, 8);
    net.bytesPerMs = rate;
    await net.run((800 * KIB) / rate, 20);
    const { share, mostQueued } = await net.run(20_000, 20);
    expect(mostQueued).toBeLessThan(2 * MIN_LIMIT);
    expect(share).toBeGreaterThan(0.9);
  });

  test("a link that is slow from the start is sent one initial limit, however many streams there are", async () => {
    const net = link({ bytesPerMs: 32 });
    for (let count = 0; count < 50; count++) net.flood();
    expect((await net.run(3000)).mostQueued).toBeLessThan(INITIAL_LIMIT + 2 * MIN_LIMIT);
  });

  test("speed comes back with the link", async () => {
    const net = await flooded({ bytesPerMs: 32 });
    await net.run(15_000, 20);
    net.bytesPerMs = 3000;
    await net.run(500);
    expect((await net.run(1000)).share).toBeGreaterThan(0.97);
  });

  test("a path that becomes longer is not taken for a queue for good", async () => {
    const net = await flooded({ bytesPerMs: 1000 });
    net.delayMs = 300;
    await net.run(25_000, 10);
    expect((await net.run(3000, 10)).share).toBeGreaterThan(0.9);
  });

  test("a link that delivers in bursts is kept full", async () => {
    const net = link({ bytesPerMs: 3000, delayMs: 0 });
    net.flood();
    await net.run(5000, 50);
    expect((await net.run(3000, 50)).share).toBeGreaterThan(0.9);
  });

  test("bulk streams take turns", async () => {
    const net = await flooded({ bytesPerMs: 32 }, 10);
    await net.run(15_000, 20);
    const before = net.accepted.map(({ bytes }) => bytes);
    await net.run(10_000, 20);
    const gains = net.accepted.map(({ bytes }, index) => bytes - before[index]);
    expect(Math.min(...gains)).toBeGreaterThan(Math.max(...gains) / 2);
  });

  test("a small write goes ahead of the streams that wait", async () => {
    const net = await flooded({ bytesPerMs: 32 }, 10);
    await net.run(15_000, 20);
    expect(net.open().write(new Uint8Array(100))).toBeUndefined();
  });

  test("small writes cannot fill the queue either", async () => {
    const net = await flooded({ bytesPerMs: 32 });
    await net.run(15_000, 20);
    for (let count = 0; count < 500; count++) net.open().write(new Uint8Array(2000));
    // Their heads take 40 KB.
    expect((await net.run(100)).mostQueued).toBeLessThan(6 * MIN_LIMIT);
  });

  test("a connection that begins to send learns from its sibling that the link is slow", async () => {
    const first = await flooded({ bytesPerMs: 32 });
    const second = link({ bytesPerMs: 32, clock: first.clock, siblings: () => [first.pacer] });
    for (let count = 0; count < 8; count++) second.flood();
    expect((await second.run(2000)).mostQueued).toBeLessThan(2 * MIN_LIMIT);
  });

  test("data that no ping has followed does not use up a limit that is lowered later", async () => {
    const first = await flooded({ bytesPerMs: 32 });
    let siblings = [];
    const second = new Pacer(
      () => first.clock.now,
      () => siblings,
    );
    second.notePing();
    second.notePong();
    for (const bytes of [200 * KIB, 60 * KIB]) {
      second.noteData(bytes);
      if (second.isPingDue) second.notePong(second.notePing());
    }
    siblings = [first.pacer];
    second.prepare();
    expect(second.room).toBe(MIN_LIMIT);
  });

  test("a pong that nobody asked for makes no room", () => {
    const pacer = new Pacer(() => 0);
    pacer.noteData(INITIAL_LIMIT);
    pacer.notePing();
    for (const number of [0, 2, Number.NaN]) pacer.notePong(number);
    expect(pacer.room).toBe(0);
  });

  test("an end that only receives says that it is there, once a second", async () => {
    const net = link({ bytesPerMs: 32 });
    for (let count = 0; count < 25; count++) {
      net.receiver.noteReceiving(1000);
      await net.run(100);
    }
    expect(net.answers).toEqual([RECORD.heartbeat, RECORD.heartbeat]);
  });
});

describe("the choice of a connection", () => {
  const SOCKET = { ...HEAD, kind: "websocket" };
  const GET = { ...HEAD, kind: "http" };
  const UPLOAD = { ...GET, method: "PUT", headers: [["content-length", "1000000"]] };
  const SOCKETS = { hasWebSockets: true };
  const BULK = { hasBulk: true };
  const BACKED_UP = { hasBulk: true, isBackedUp: true };

  test.for([
    ["a socket avoids a transfer", SOCKET, {}, BULK],
    ["a socket joins the other sockets", SOCKET, SOCKETS, {}],
    ["a socket avoids a TCP stream", SOCKET, {}, { hasTcp: true }],
    ["a request avoids sockets", GET, {}, SOCKETS],
    ["a request joins a transfer that moves well", GET, BULK, {}],
    ["a request avoids a transfer that is backed up", GET, SOCKETS, BACKED_UP],
    ["an upload stays away from sockets even then", UPLOAD, BACKED_UP, SOCKETS],
    ["nothing goes to a silent connection", SOCKET, BACKED_UP, { isSilent: true }],
  ])("%s", ([, head, better, worse]) => {
    const lanes = [{ load: better }, { load: worse }];
    expect(chooseLane(lanes, head)).toBe(lanes[0]);
    expect(chooseLane(lanes.toReversed(), head)).toBe(lanes[0]);
  });

  test("on an idle tunnel, a socket and a request part ways", () => {
    const lanes = [{ load: {} }, { load: {} }];
    expect(chooseLane(lanes, SOCKET)).not.toBe(chooseLane(lanes, GET));
  });
});
