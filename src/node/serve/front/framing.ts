import type { HeaderPairs } from "../../../core/http/header-map.ts";

/** What a message's headers say about where it ends. */
export interface Framing {
  length: number | "chunked" | undefined;
  /** Whether its connection ends with it. */
  closes: boolean;
}

/** Throws if two readers could disagree about the end. https://www.rfc-editor.org/rfc/rfc9112#section-6.3 */
export function framingOf(headers: HeaderPairs): Framing {
  const framing: Framing = { length: undefined, closes: false };
  for (const [name, value] of headers) {
    const field = name.toLowerCase();
    if (field === "connection") framing.closes ||= /\bclose\b/i.test(value);
    if (field !== "content-length" && field !== "transfer-encoding") continue;
    if (framing.length !== undefined) throw new Error("The body is framed twice.");
    if (field === "content-length" && /^\d{1,15}$/.test(value)) framing.length = Number(value);
    else if (field === "transfer-encoding" && /^chunked$/i.test(value)) framing.length = "chunked";
    else throw new Error("The body's framing is malformed.");
  }
  return framing;
}
