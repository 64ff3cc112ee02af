import { PortholeError } from "../errors.ts";

/** The parser's own error would quote the body, which may hold a credential. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new PortholeError("bad_request", "The body is not valid JSON.");
  }
}
