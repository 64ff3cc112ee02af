import type { CallToolResult } from "@modelcontextprotocol/server";
import * as z from "zod";
import { pageQuery, previewInput } from "../../core/api/inputs.ts";
import { ADMIN_ONLY_FIELDS } from "../../core/preview-fields/names.ts";
import { without } from "../../core/preview-fields/values.ts";
import { joinWarnings } from "../../core/routes/warnings.ts";
import { PortholeApiError, type SharedPreview } from "../index.ts";
import { describeAccess, howToConnect, urlToOpen } from "../wording.ts";
import { abridged } from "./result-size.ts";

/** A model is never offered what is the operator's to set, such as an address. */
export const exposeArguments = z.strictObject(without(previewInput.shape, ADMIN_ONLY_FIELDS));

export const cursorArgument = pageQuery.shape.cursor.describe("The nextCursor of the page before.");

export const EXPOSE_ADVICE: string =
  "Start the server first, bound to localhost or 0.0.0.0; it needs no host or origin settings. " +
  "If its pages call or load from other local ports (a front end on 5173 with an API on 8000), expose the front end once " +
  "and list the others in `companions`: do not expose them separately, and leave the localhost URLs in the code as they are. " +
  "Hand `link` to the user exactly as it is. Calling again is safe, and brings a fresh link for the same preview. " +
  "To add a companion later, call again with the same settings and the longer list: earlier links keep working. " +
  "If the server comes back on another port, call with that port, the preview's `label` and `move: true`: its links keep working. " +
  "Leave `sharing` out unless the user asked for a tier.";

/** What a tool answers: a summary to read, and the data. */
export type ToolAnswer = [summary: string, data: object];

/** Runs a tool. A refusal becomes a result that says what to do instead, by the error's code. */
export async function runTool(
  advice: Record<string, string>,
  work: () => Promise<ToolAnswer>,
): Promise<CallToolResult> {
  try {
    const [summary, data] = await work();
    const texts = [summary, JSON.stringify(data)];
    // Some clients show a model only the one form, and some only the other, so each has everything.
    return { content: texts.map((text) => ({ type: "text", text })), structuredContent: { summary, ...data } };
  } catch (error) {
    if (!(error instanceof PortholeApiError)) throw error;
    const text = `${error.code}: ${error.message} ${advice[error.code] ?? ""}`.trim();
    return { isError: true, content: [{ type: "text", text }] };
  }
}

export function exposed(preview: SharedPreview, advice: string | undefined): ToolAnswer {
  const link = urlToOpen(preview);
  const sentences = [
    preview.protocol === "tcp"
      ? `Port ${preview.port} is exposed. ${howToConnect(preview)}`
      : `Port ${preview.port} is exposed at ${link}`,
    ...describeAccess(preview),
    preview.pin && `Its PIN is ${preview.pin}; it is not shown again.`,
    preview.sharing === "link" && `The link expires at ${preview.shareExpiresAt}.`,
    preview.companions && `Its pages can also reach localhost:${preview.companions.join(", ")}.`,
    advice,
  ];
  return [
    sentences.filter(Boolean).join("\n"),
    { link, ...abridged(preview), warning: joinWarnings(preview.warning, advice) },
  ];
}

export function unexposed(port: number, preview: object): ToolAnswer {
  return [`Port ${port} is not exposed.`, abridged(preview)];
}

/** A summary's last sentence, if a list goes on. */
export function howToGoOn(nextCursor: string | null | undefined, argument = "cursor"): string {
  return nextCursor ? ` There are more: call again with ${argument} "${nextCursor}".` : "";
}
