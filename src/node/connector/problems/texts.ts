// A problem's untrusted texts, as a reader gets them.
import type { Problem } from "../../../core/api/guest-types.ts";
import { TEXT_LIMITS } from "../../../core/api/problem-report.ts";
import type { Inspector } from "../inspector/index.ts";
import { visible } from "../inspector/untrusted.ts";
import { withoutSecrets } from "../masking/code.ts";
import type { Source } from "../masking/error-messages.ts";
import { Masker } from "../masking/index.ts";

export type Texts = Problem["untrusted"];

const LIMITS: Record<keyof Texts, number> = { ...TEXT_LIMITS, source: 300, code: 300, method: 20, body: 600 };
const FIELDS = Object.keys(LIMITS) as (keyof Texts)[];
/** A compiler's message shows the lines around its error. */
const MAY_QUOTE_CODE: (keyof Texts)[] = ["message", "code"];

export function maskedTexts(texts: Texts, inspector: Inspector | undefined): Texts {
  // A URL may repeat a secret that only its request's headers or body mark as one.
  const urls = [texts.page, texts.url].filter((url): url is string => !!url);
  const masker = inspector?.maskerFor(urls) ?? new Masker();
  for (const field of FIELDS) masker.learn(texts[field] ?? "", sourceOf(field));
  return shownTexts(texts, (text, field) =>
    masker.text(MAY_QUOTE_CODE.includes(field) ? withoutSecrets(text) : text, sourceOf(field)),
  );
}

function sourceOf(field: keyof Texts): Source {
  return field === "body" ? "failure" : "report";
}

export function shownTexts(texts: Texts, show: (text: string, field: keyof Texts) => string = String): Texts {
  // A slice alone would keep the whole text in memory, and might end in half a character.
  const cut = (text: string, field: keyof Texts): string => Buffer.from(text.slice(0, LIMITS[field])).toString();
  const shown = FIELDS.map((field) => [field, texts[field] && cut(visible(show(texts[field], field)), field)]);
  return { ...Object.fromEntries(shown), page: shown[FIELDS.indexOf("page")]?.[1] ?? "" };
}
