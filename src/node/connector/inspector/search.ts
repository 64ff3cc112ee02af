import querystring from "node:querystring";
import type { Recording } from "./recording.ts";
import { displayedPath } from "./view.ts";

/** A test of whether a request has every word of a search in its method, status, port or path. */
export function searchFor(search: string): (recording: Recording) => boolean {
  // A pasted URL has the preview's host, which the app never saw.
  const typed = search.split(/\s+/).map((word) => word.replace(/^https?:\/\/[^/]*|#.*/gi, "") || word);
  const words = typed.filter(Boolean).map((word) => ({ asTyped: word, folded: fold(word) }));
  return (recording) => {
    if (words.length === 0) return true;
    // The search is of the masked path. Otherwise repeated searches could spell a credential out.
    const path = displayedPath(recording);
    const foldedPath = fold(path);
    const facts = factsOf(recording);
    // A word that ends in half an escape is found only as it was typed.
    return words.every(
      ({ asTyped, folded }) => facts.includes(folded) || foldedPath.includes(folded) || path.includes(asTyped),
    );
  };
}

/** Each of these is found only as a whole word, so that "/post" and "20" do not find every POST and 200. */
function factsOf({ head, response }: Recording): string[] {
  const kinds = { http: [head.method.toLowerCase()], websocket: ["ws", "websocket"], tcp: ["tcp"] };
  const statuses = response ? [String(response.status), `${Math.floor(response.status / 100)}xx`] : [];
  return [...kinds[head.kind], ...statuses, `:${head.to}`];
}

/** Makes the spellings of a word equal: escaped or not, in either case, and with or without accents. */
function fold(text: string): string {
  const letters = querystring.unescape(text).normalize("NFKD");
  // Upper case, since only there are "ß" and "ss", or the two sigmas, the same.
  return [...letters.replace(/[\u0300-\u036f]/g, "").toUpperCase()].map((each) => each.toLowerCase()).join("");
}
