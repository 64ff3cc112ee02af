// What listens on a port that a command has opened.
import { setTimeout as sleep } from "node:timers/promises";
import { headerOf } from "../../../../tunnel/protocol.ts";
import { askApp } from "../../../connector/ports/app-check.ts";
import { type Listener, programOf } from "../../../connector/ports/listening.ts";
import { isSensitiveAnswer, isSensitiveProgram, sensitiveUseOf } from "../../../connector/ports/sensitive-ports.ts";
import type { Relay } from "../../../connector/relay/index.ts";
import type { LocalAnswer } from "../../../connector/relay/local-call.ts";

/** A dev server may compile for minutes before its first answer, and may drop a connection or two as it starts. */
const MOST_TIMEOUTS = 100;
const MOST_FAILURES = 3;
const SENSITIVE = "it looks like a debugger, a database or another tool";

export interface Server {
  port: number;
  /** How much its answer to `GET /` is like an app's page. */
  rank: number;
}

/** Gives the server, or why it is not to be shared. No request goes to a known debugger, which may take only one. */
export async function examine(relay: Relay, listener: Listener, isOpen: () => boolean): Promise<Server | string> {
  const { port } = listener;
  const use = sensitiveUseOf(port);
  if (use) return `it is usually ${use}. If it is your app, name it before the --`;
  if (isSensitiveProgram(await programOf(listener))) return SENSITIVE;
  const page = await askPatiently(relay, port, "/", isOpen);
  if (!page.head) return "it does not answer HTTP";
  if (isSensitiveAnswer(page)) return SENSITIVE;
  // Every DevTools endpoint says here what it is.
  const version = await askPatiently(relay, port, "/json/version", isOpen);
  if (!version.head) return "it does not answer HTTP";
  return isSensitiveAnswer(version) ? SENSITIVE : { port, rank: rankOf(page) };
}

async function askPatiently(relay: Relay, port: number, target: string, isOpen: () => boolean): Promise<LocalAnswer> {
  for (let tries = 1; ; tries++) {
    const answer = await askApp(relay, port, target, [["host", `localhost:${port}`]]);
    const most = answer.failure === "timeout" ? MOST_TIMEOUTS : MOST_FAILURES;
    if (answer.head || tries >= most || !isOpen()) return answer;
    await sleep(300);
  }
}

/** An API often calls its greeting or its 404 HTML, so the type alone says little. */
function rankOf({ head, start }: LocalAnswer): number {
  const { status = 0, headers = [] } = head ?? {};
  if (status >= 300 && status < 400) return 2;
  if (status === 404 || !/html/i.test(headerOf(headers, "content-type") ?? "")) return 0;
  if (status >= 400 || !/<[a-z!]/i.test(start)) return 1;
  return /<script/i.test(start) ? 4 : 3;
}
