import { MASK } from "./index.ts";
import { isSecretName } from "./names.ts";

/** A name, perhaps a type, and a string that is assigned to it or compared with it. */
const NAMED_STRING = /([\w$-]{1,64})(["']?\s*(?::\s*[\w|<> ]{1,40}=|:|={1,3})\s*)(["'`])((?:(?!\3).)+)/g;

/** The masker knows JSON and URLs, but not code such as `apiKey = "…"`. */
export function withoutSecrets(code: string): string {
  return code.replace(NAMED_STRING, (all, name, between, quote) =>
    isSecretName(name) ? name + between + quote + MASK : all,
  );
}
