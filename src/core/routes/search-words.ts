/** One word of a search, and what it may name besides being text. */
export interface SearchWord {
  text: string;
  /** Of a preview's URL or host name. */
  label: string | undefined;
  /** Of `3000`, `:3000` or an address on localhost. */
  port: number | undefined;
  /** A preview's or a link's ID, or the start of one. */
  id: string | undefined;
}

// Each word costs a look at every row. What is left out only makes the search find more.
const MOST_WORDS = 6;
const LONGEST_WORD = 200;

const PORT = /^(?:(?:https?:\/\/)?(?:localhost|127\.0\.0\.1|0\.0\.0\.0|\[::1\])?:)?(\d{1,5})(?:[/?#]|$)/;
const ID = /(?:^|\/)((?:pv|ln)_[a-z0-9]+)/;
/** A URL that is copied from a message often brings a bracket or a quote with it. */
const HOST = /^[<(["']?(?:[a-z]+:\/\/)?([a-z0-9-]+)\.([a-z0-9.-]*[a-z0-9])/;

export function searchWordsOf(search: string | undefined, domain: string): SearchWord[] {
  const words = [...new Set(search?.match(/\S+/g))].slice(0, MOST_WORDS);
  return words.map((word) => {
    const text = [...word].slice(0, LONGEST_WORD).join("");
    const lower = text.toLowerCase();
    const [, label, parent] = HOST.exec(lower) ?? [];
    const port = PORT.exec(lower)?.[1];
    return {
      text,
      label: parent === domain ? label : undefined,
      port: port === undefined ? undefined : Number(port),
      id: ID.exec(lower)?.[1],
    };
  });
}
