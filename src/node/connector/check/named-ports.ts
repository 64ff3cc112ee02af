// The localhost addresses that an app's own code calls.
import { ownLinesOf } from "../walk/own-code.ts";

const MOST = 20;
/** A comment, or a string. Strings are matched too, since `//` begins no comment inside one. */
const TOKEN = /\/\/.*|\/\*[\s\S]*?(?:\*\/|$)|"(?:[^"\\\n]|\\.)*"?|'(?:[^'\\\n]|\\.)*'?|`[^`]*`?/g;
const ADDRESS = /^.((?:https?|wss?):\/\/(?:localhost|127\.0\.0\.1|0\.0\.0\.0|\[::1\]):\d{1,5})(?=[/"'`?$])/;
/** These three are matched against what stands before the string. */
const ONLY_SHOWN =
  /(?:\b(?:children|placeholder|href|title|label)"?\s*[:=]|[=!]=|console\.\w+\(|With\(|includes\()\s*$/;
const CALLED =
  /(?:\b(?:fetch|axios|WebSocket|EventSource|io|get|post|put|patch|delete)\(|(?:url|uri|api|base|host|endpoint|backend|server|origin)\w*"?\s*[:=])\s*$/i;
const SETTING = /"(\w+)":\s*$/;

export interface NamedAddress {
  origin: string;
  /** It is what a call or a setting is given. Otherwise it may be a fallback that is never used. */
  isCalled: boolean;
}

export function addressesNamedIn(script: string): NamedAddress[] {
  if (!/localhost:|127\.0\.0\.1:|0\.0\.0\.0:|\[::1\]:/.test(script)) return [];
  const code = ownLinesOf(script).join("\n");
  // Vite gives a module that reads one setting all of them.
  const [settings = ""] = /^.*?import\.meta\.env = \{.*?\};/.exec(code.slice(0, 4000)) ?? [];
  const named: NamedAddress[] = [];
  let looks = 0;
  for (const { 0: token, index } of code.matchAll(TOKEN)) {
    const origin = ADDRESS.exec(token)?.[1];
    if (!origin) continue;
    if (++looks > MOST) break;
    const before = code.slice(Math.max(0, index - 80), index);
    const setting = index < settings.length ? SETTING.exec(before)?.[1] : undefined;
    const isUnused = setting ? !code.includes(setting, settings.length) : ONLY_SHOWN.test(before);
    if (!isUnused) named.push({ origin, isCalled: !!setting || CALLED.test(before) });
  }
  return named;
}
