import { MAX_PAYLOAD_BYTES } from "../../tunnel/frames.ts";

/**
 * Packs large chunks that arrive together into records that fill a frame. Node reads 64 KiB at a time, two of which
 * just miss fitting in one, and the gateway pays for each frame and each record.
 */
export class FullRecords {
  readonly #send: (bytes: Buffer) => void;
  #pieces: Buffer[] = [];
  #length = 0;
  #isFlushDue = false;

  constructor(send: (bytes: Buffer) => void) {
    this.#send = send;
  }

  add(chunk: Buffer): void {
    if (this.#length === 0 && chunk.length < MAX_PAYLOAD_BYTES / 2) {
      this.#send(chunk);
      return;
    }
    let rest = chunk;
    while (this.#length + rest.length >= MAX_PAYLOAD_BYTES) {
      const room = MAX_PAYLOAD_BYTES - this.#length;
      this.#keep(rest.subarray(0, room));
      this.flush();
      rest = rest.subarray(room);
    }
    if (rest.length > 0) this.#keep(rest);
    if (this.#isFlushDue) return;
    this.#isFlushDue = true;
    setImmediate(() => {
      this.#isFlushDue = false;
      this.flush();
    });
  }

  flush(): void {
    const pieces = this.#pieces;
    this.#pieces = [];
    this.#length = 0;
    if (pieces.length > 0) this.#send(pieces.length > 1 ? Buffer.concat(pieces) : (pieces[0] as Buffer));
  }

  #keep(piece: Buffer): void {
    this.#pieces.push(piece);
    this.#length += piece.length;
  }
}
