// A problem's untrusted texts, as a reader gets them.
import type { Problem } from "../../../core/api/guest-types.ts";
import { TEXT_LIMITS } from "../../../core/api/problem-report.ts";
import type { Inspector } from "../inspector/index.ts";
import { visible } from "../inspector/untrusted.ts";
import { Masker } from "../masking/index.ts";

export type Texts = Problem["untrusted"];

const LIMITS: Record<keyof Texts, number> = { ...TEXT_LIMITS, source: 300 };
const FIELDS = Object.keys(LIMITS) as (keyof Texts)[];

export function maskedTexts(texts: Texts, inspector: Inspector | undefined): Texts {
  // A URL may repeat a secret that only its request's headers or body mark as one.
  const urls = [texts.page, texts.url].filter((url): url is string => !!url);
  const masker = inspector?.maskerFor(urls) ?? new Masker();
  for (const field of FIELDS) masker.learn(texts[field] ?? "", "report");
  return shownTexts(texts, (text) => masker.text(text, "report"));
}

export function shownTexts(texts: Texts, show: (text: string) => string = String): Texts {
  const shown = FIELDS.map((field) => [field, texts[field] && visible(show(texts[field])).slice(0, LIMITS[field])]);
  return { ...Object.fromEntries(shown), page: shown[FIELDS.indexOf("page")]?.[1] ?? "" };
}
