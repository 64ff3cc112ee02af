// What a Next.js dev server knows of an error beyond its answer.
import { constants, open, realpath } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import type { AppFiles } from "../app-files.ts";
import type { Frame } from "./error-pages.ts";

const MOST_FRAMES = 10;
const LOG = /[\\/]dev[\\/]logs[\\/]next-development\.log$/;
const LOG_TAIL_BYTES = 32 * 1024;
/** Next.js writes its log in batches. */
const LOG_DELAY_MS = 250;

/** The first place of a stack that is in the app's source. Next.js's own overlay asks in the same way. */
export async function sourceOfFrames(frames: Frame[], url: string, files: AppFiles): Promise<string | undefined> {
  if (frames.length === 0) return undefined;
  const asked = frames.slice(0, MOST_FRAMES).map((frame) => ({ ...frame, methodName: "", arguments: [] }));
  const question = { frames: asked, isServer: true, isEdgeServer: false, isAppDirectory: true };
  const text = await files.askDevServer(url, "/__nextjs_original-stack-frames", question);
  if (!text?.startsWith("[")) return undefined;
  for (const { value } of JSON.parse(text)) {
    const { file, line1, column1, ignored } = value?.originalStackFrame ?? {};
    if (file && !ignored) return `${file}:${line1}:${column1}`;
  }
  return undefined;
}

/** A route handler's error is answered with an empty body, and is only in the log. */
export async function lastLoggedError(url: string, files: AppFiles): Promise<string | undefined> {
  const question = { jsonrpc: "2.0", id: 1, method: "tools/call", params: { name: "get_logs", arguments: {} } };
  const data = /^data: (.*)/m.exec((await files.askDevServer(url, "/_next/mcp", question)) ?? "")?.[1];
  if (!data) return undefined;
  const path = await realpath(JSON.parse(JSON.parse(data).result.content[0].text).logFilePath);
  // The app names the file, and must not have the connector read any other.
  if (!LOG.test(path)) return undefined;
  await sleep(LOG_DELAY_MS);
  const lines = (await tailOf(path)).split("\n");
  const last = lines.findLast((line) => /^\{[^{]*"source":"Server","level":"ERROR","message":"⨯ .*\}$/.test(line));
  return last && JSON.parse(last).message.slice("⨯ ".length);
}

async function tailOf(path: string): Promise<string> {
  const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW);
  try {
    const position = Math.max(0, (await file.stat()).size - LOG_TAIL_BYTES);
    const { buffer, bytesRead } = await file.read(Buffer.alloc(LOG_TAIL_BYTES), { position });
    return buffer.toString("utf8", 0, bytesRead);
  } finally {
    await file.close();
  }
}
