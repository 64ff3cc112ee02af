// The HTTP/1.1 that the TLS front speaks to workerd.
import { Writable } from "node:stream";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { RequestWriter } from "../../../src/node/serve/front/request-writer.ts";
import { HeadTooLarge, ResponseReader } from "../../../src/node/serve/front/response-reader.ts";

const OK = "HTTP/1.1 200 OK\r\n";
const CHUNKED = `${OK}Transfer-Encoding: chunked\r\n\r\n`;

function read(pieces, method = "GET") {
  const seen = { body: "", ended: false };
  const data = (bytes) => {
    seen.body += bytes.toString("latin1");
  };
  const reader = new ResponseReader(method, {
    head: (head) => Object.assign(seen, head),
    data,
    end(last) {
      data(last);
      seen.ended = true;
      seen.clean = reader.leavesConnectionClean;
    },
  });
  try {
    for (const piece of pieces) reader.read(Buffer.from(piece, "latin1"));
  } catch (error) {
    seen.error = error;
  }
  return seen;
}

describe("a response", () => {
  const awkward = fc.constantFrom("a", "\xff", "\r\n", "\r\n\r\n", "0\r\n\r\n", OK);
  const chunks = fc.array(fc.string({ unit: awkward, minLength: 1 }));

  test("is the same wherever the reads cut it", () => {
    fc.assert(
      fc.property(chunks, fc.boolean(), fc.array(fc.nat(300)), (parts, isChunked, cuts) => {
        const body = parts.join("");
        const text = isChunked
          ? `${CHUNKED}${[...parts, ""].map((part) => `${part.length.toString(16)}\r\n${part}\r\n`).join("")}`
          : `${OK}Content-Length: ${body.length}\r\n\r\n${body}`;
        const starts = [0, ...cuts].sort((a, b) => a - b);
        const pieces = starts.map((start, index) => text.slice(start, starts[index + 1]));
        expect(read(pieces)).toMatchObject({ status: 200, body, clean: true });
      }),
    );
  });

  test("keeps its headers' bytes, without the spaces around them", () => {
    const { headers } = read(["HTTP/1.1 204 \r\nA: \t\xc3\xa0 \r\nB:\r\n\r\n"]);
    expect(headers).toEqual([
      ["A", "\xc3\xa0"],
      ["B", ""],
    ]);
  });

  test.for([
    ["HEAD", 200],
    ["GET", 204],
    ["GET", 304],
  ])("to %s with status %i has no body, whatever its length", ([method, status]) => {
    expect(read([`HTTP/1.1 ${status} \r\nContent-Length: 5\r\n\r\n`], method).clean).toBe(true);
  });

  test.for([
    ["bytes follow it", `${OK}Content-Length: 1\r\n\r\nab`],
    ["it says so", `${OK}Content-Length: 0\r\nConnection: close\r\n\r\n`],
    ["it switches protocols", "HTTP/1.1 101 Switching Protocols\r\n\r\n"],
  ])("is its connection's last if %s", ([, text]) => {
    expect(read([text]).clean).toBe(false);
  });

  test.for([
    ["no framing", `${OK}\r\n`],
    ["two lengths", `${OK}Content-Length: 0\r\nContent-Length: 0\r\n\r\n`],
    ["a length and chunks", `${OK}Content-Length: 0\r\nTransfer-Encoding: chunked\r\n\r\n`],
    ["a signed length", `${OK}Content-Length: +0\r\n\r\n`],
    ["a bare line feed", `${OK}A: b\nContent-Length: 0\r\n\r\n`],
    ["a folded header", `${OK}Content-Length: 0\r\n b\r\n\r\n`],
    ["a chunk size that is no number", `${CHUNKED}0x0\r\n\r\n`],
    ["a chunk longer than its size", `${CHUNKED}1\r\nab\r\n0\r\n\r\n`],
  ])("with %s is refused", ([, text]) => {
    const { error, ended } = read([text]);
    expect(error).toBeInstanceOf(Error);
    expect(ended).toBe(false);
  });

  test("whose head never ends is refused at the limit", () => {
    expect(read([OK, "a".repeat(2 ** 17)]).error).toBeInstanceOf(HeadTooLarge);
  });
});

describe("a request", () => {
  function write(headers, parts) {
    let text = "";
    const to = new Writable({
      write(bytes, _, done) {
        text += bytes;
        done();
      },
    });
    const writer = new RequestWriter("POST", "/", headers);
    for (const part of parts) writer.writeData(to, Buffer.from(part));
    writer.writeEnd(to);
    return text;
  }
  const LENGTH = ["Content-Length", "2"];
  const CHUNKS = ["Transfer-Encoding", "chunked"];

  test.for([
    ["a space in its method", "GET /", "/", []],
    ["the method CONNECT", "CONNECT", "/", []],
    ["a space in its target", "GET", "/ HTTP/1.1", []],
    ["a line break in a value", "GET", "/", [["a", "b\r\nc: d"]]],
    ["a colon in a name", "GET", "/", [["a:", "b"]]],
    ["a length and chunks", "POST", "/", [LENGTH, CHUNKS]],
    ["another transfer coding", "POST", "/", [["Transfer-Encoding", "gzip, chunked"]]],
  ])("with %s is refused", ([, method, target, headers]) => {
    expect(() => new RequestWriter(method, target, headers)).toThrow();
  });

  test.for(["a", "abc"])("whose body '%s' has not the announced length is refused", (body) => {
    expect(() => write([LENGTH], [body])).toThrow("than announced");
  });

  test("in chunks is not ended by an empty piece", () => {
    expect(write([CHUNKS], ["a", "", "b"])).toBe("1\r\na\r\n1\r\nb\r\n0\r\n\r\n");
  });

  test("whose body is not all written is its connection's last", () => {
    expect(new RequestWriter("POST", "/", [LENGTH]).leavesConnectionClean).toBe(false);
  });
});
