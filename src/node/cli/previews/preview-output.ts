import { renderUnicodeCompact } from "uqr";
import type { GuestPreview, SharedPreview } from "../../../client/index.ts";
import { describeAccess, howToConnect, urlToOpen } from "../../../client/wording.ts";
import { fromNow } from "../../../core/time/relative-time.ts";
import { printProblem } from "../inspector/problem-lines.ts";
import { note, paint, plain, print, printJson } from "../terminal/output.ts";

/** The link alone goes to standard output, so that `$(porthole expose 3000)` is a URL. With `aside`, nothing does. */
export function printPreview(
  preview: SharedPreview,
  { json, qr, aside }: { json?: boolean; qr?: boolean; aside?: boolean },
): void {
  if (json) {
    printJson(preview);
    return;
  }
  printLink(urlToOpen(preview), qr, aside ? process.stderr : process.stdout);
  if (preview.pin) (aside ? note : print)(`PIN: ${plain(preview.pin)}`);
  for (const line of describeAccess(preview)) note(line);
  if (preview.sharing === "link" && preview.shareExpiresAt) {
    note(`The link expires ${fromNow(preview.shareExpiresAt)}. For another: porthole link ${preview.label}`);
  } else if (preview.expiresAt) note(`It expires ${fromNow(preview.expiresAt)}.`);
  if (preview.protocol === "tcp") note(howToConnect(preview));
  printCheck(preview);
}

/** What the check before handover has found, and has not got to. Only the guest API's answers have one. */
export function printCheck({ check }: SharedPreview & Pick<GuestPreview, "check">): void {
  for (const problem of check?.problems ?? []) printProblem(problem);
  if (check?.unchecked) note(check.unchecked);
}

export function printLink(url: string, qr = false, stream: NodeJS.WriteStream = process.stdout): void {
  stream.write(`${paint("cyan", plain(url), stream)}\n`);
  if (qr) process.stderr.write(`\n${renderUnicodeCompact(url, { border: 2 })}\n\n`);
}
