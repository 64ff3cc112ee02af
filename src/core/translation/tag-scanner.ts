import { QuoteType, Tokenizer } from "htmlparser2";

/** A longer tag, such as one with an image inside, passes as text. */
const MAX_TAG_LENGTH = 64 * 1024;

export interface Attribute {
  name: string;
  /** As written: character references are not decoded. */
  value: string;
  /** Where the whole attribute stands in its tag's source. */
  start: number;
  end: number;
}

export interface StartTag {
  name: string;
  attributes: Attribute[];
  source: string;
}

/** Together, the texts and the tags' sources are the document, exactly. */
export interface TagVisitor {
  text(source: string): void;
  startTag(tag: StartTag): void;
  /** The end tag itself follows as text. */
  endTag(): void;
}

/** Finds the start tags in streaming HTML, and holds back nothing but an unfinished one. No input makes it fail. */
export class TagScanner {
  readonly #visitor: TagVisitor;
  readonly #tokenizer: Tokenizer;
  /** What the visitor has not had yet, and where in the document that begins. */
  #pending = "";
  #offset = 0;
  #tag: { name: string; attributes: Attribute[]; start: number } | undefined;
  #inSvg = false;

  constructor(visitor: TagVisitor) {
    this.#visitor = visitor;
    const ignore = (): void => undefined;
    const slice = (start: number, end: number): string => this.#pending.slice(start - this.#offset, end - this.#offset);
    const finishTag = (last: number): void => {
      const tag = this.#tag;
      this.#tag = undefined;
      if (!tag || last - tag.start >= MAX_TAG_LENGTH) return;
      this.#passText(tag.start);
      visitor.startTag({ name: tag.name, attributes: tag.attributes, source: this.#take(last + 1) });
    };
    this.#tokenizer = new Tokenizer(
      { decodeEntities: false },
      {
        onopentagname: (start, end) => {
          if (start > this.#offset)
            this.#tag = { name: slice(start, end).toLowerCase(), attributes: [], start: start - 1 };
        },
        onattribname: (start, end) => {
          const tag = this.#tag;
          tag?.attributes.push({
            name: slice(start, end).toLowerCase(),
            value: "",
            start: start - tag.start,
            end: end - tag.start,
          });
        },
        onattribdata: (start, end) => {
          const attribute = this.#tag?.attributes.at(-1);
          if (attribute) attribute.value += slice(start, end);
        },
        onattribend: (quote, end) => {
          const attribute = this.#tag?.attributes.at(-1);
          if (this.#tag && attribute && quote !== QuoteType.NoValue) attribute.end = end - this.#tag.start;
        },
        onopentagend: (last) => {
          this.#inSvg ||= this.#tag?.name === "svg";
          finishTag(last);
        },
        onselfclosingtag: (last) => {
          // In HTML `<title/>` opens a title, and in SVG it is a whole one. The tokenizer looks at this next.
          Object.assign(this.#tokenizer, { recognizeSelfClosing: this.#inSvg });
          finishTag(last);
        },
        onclosetag: (start, end) => {
          if (slice(start, end).toLowerCase() === "svg") this.#inSvg = false;
          this.#passText(start - 2);
          visitor.endTag();
        },
        ...{ onattribentity: ignore, oncdata: ignore, oncomment: ignore, ondeclaration: ignore, onend: ignore },
        ...{ onprocessinginstruction: ignore, ontext: ignore, ontextentity: ignore },
      },
    );
  }

  write(chunk: string): void {
    this.#pending += chunk;
    this.#tokenizer.write(chunk);
    const end = this.#offset + this.#pending.length;
    if (this.#tag && end - this.#tag.start > MAX_TAG_LENGTH) this.#tag = undefined;
    const begun = /<\/?(?:[a-z][^\s>]*)?$/i.exec(this.#pending.slice(-64))?.[0] ?? "";
    this.#passText(this.#tag?.start ?? end - begun.length);
  }

  end(): void {
    this.#passText(this.#offset + this.#pending.length);
  }

  #passText(until: number): void {
    if (until > this.#offset) this.#visitor.text(this.#take(until));
  }

  #take(until: number): string {
    const taken = this.#pending.slice(0, until - this.#offset);
    this.#pending = this.#pending.slice(taken.length);
    this.#offset = until;
    return taken;
  }
}
