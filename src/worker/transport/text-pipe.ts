/** Edits text that comes in pieces. Each call gives what can go out now. */
export interface TextEditor {
  write(chunk: string): string;
  end(): string;
}

// One character a byte, and back. Markup is ASCII in almost every encoding, so the document's own need not be known.
const decoder = new TextDecoder("latin1");
const BYTE_OF = new Map(
  [...decoder.decode(Uint8Array.from({ length: 256 }, (_, byte) => byte))].map((it, byte) => [it.charCodeAt(0), byte]),
);

function toBytes(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    bytes[at] = code < 256 ? code : (BYTE_OF.get(code) as number);
  }
  return bytes;
}

/** Streams a body through an editor, no faster than the result is read. A body that breaks off breaks the result. */
export function pipeThroughEditor(body: ReadableStream, editor: TextEditor): ReadableStream {
  const { readable, writable } = new IdentityTransformStream();
  const writer = writable.getWriter();
  const send = async (text: string): Promise<void> => {
    if (text) await writer.write(toBytes(text));
  };
  const run = async (): Promise<void> => {
    // Leaving this loop cancels the body.
    for await (const chunk of body) await send(editor.write(decoder.decode(chunk)));
    await send(editor.end());
    await writer.close();
  };
  run().catch((error) => writer.abort(error).catch(() => undefined));
  return readable;
}
