// Small pieces of text that several parts of the page show alike.
import type { RequestRow } from "../../core/api/inspector-page.ts";
import { element } from "./dom.ts";

const MASK = "[masked]";

export function clock(time: string): string {
  return new Date(time).toTimeString().slice(0, 8);
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

export function methodOf({ kind, method }: RequestRow): string {
  return { http: method, websocket: "WS", tcp: "TCP" }[kind];
}

export function statusOf({ status, error }: RequestRow): HTMLElement {
  if (status) return element("strong", { className: status < 400 ? "good" : "bad" }, String(status));
  return error ? element("strong", { className: "bad" }, "---") : element("strong", { className: "soft" }, "…");
}

/** A mask inside an encoded value is encoded with it. */
export function hasMask(shown: unknown): boolean {
  return /\[masked\]|%5Bmasked%5D/.test(JSON.stringify(shown));
}

export function withMasksMarked(text: string): (Node | string)[] {
  return text.split(MASK).flatMap((part, index) => (index === 0 ? [part] : [element("mark", {}, MASK), part]));
}

export function revealLabel(isRevealed: boolean): string {
  return isRevealed ? "Mask again" : "Reveal masked values";
}

/** Decodes letters beyond ASCII. Other escapes stay, since they can be invisible or change what the path means. */
export function readablePath(path: string): string {
  return path.replace(/(?:%[89a-f][\da-f])+/gi, (escaped) => {
    try {
      const letters = decodeURIComponent(escaped);
      return /[^\p{L}\p{N}]|\p{Default_Ignorable_Code_Point}/u.test(letters) ? escaped : letters;
    } catch {
      return escaped;
    }
  });
}
