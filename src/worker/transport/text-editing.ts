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

export async function* edit(chunks: AsyncIterable<Uint8Array>, editor: TextEditor): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) {
    const text = editor.write(decoder.decode(chunk));
    if (text) yield toBytes(text);
  }
  const rest = editor.end();
  if (rest) yield toBytes(rest);
}

/** Has the first piece decide whether the text is edited at all. */
export function editOnlyIf(applies: (opening: string) => boolean, editor: TextEditor): TextEditor {
  let editing: boolean | undefined;
  return {
    write(chunk) {
      editing ??= applies(chunk);
      return editing ? editor.write(chunk) : chunk;
    },
    end: () => (editing ? editor.end() : ""),
  };
}
