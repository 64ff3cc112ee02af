// https://www.rfc-editor.org/rfc/rfc9110#section-8.4.1
import { commaList } from "./header-map.ts";

/** The content codings that Porthole itself applies, the better one first. */
const CODINGS = ["br", "gzip"] as const;
export type Coding = (typeof CODINGS)[number];

export function isCoding(value: unknown): value is Coding {
  return CODINGS.some((coding) => coding === value);
}

/** The best of them that an `Accept-Encoding` names. */
export function acceptedCoding(header: string | null): Coding | undefined {
  const accepted = commaList(header?.toLowerCase()).filter((item) => !/;\s*q=0(?:\.0*)?$/.test(item));
  return CODINGS.find((coding) => accepted.some((item) => item.split(";")[0]?.trim() === coding));
}

/** https://www.rfc-editor.org/rfc/rfc9111#section-5.2.2.6 */
export function forbidsTransform(cacheControl: string | null | undefined): boolean {
  return /\bno-transform\b/i.test(cacheControl ?? "");
}
