import type { AppCheck } from "../../../core/api/guest-types.ts";
import type { Preview } from "../../../core/api/types.ts";
import { mayTranslate } from "../../../core/routes/host-mode.ts";
import { joinWarnings } from "../../../core/routes/warnings.ts";
import type { HeaderPairs } from "../../../tunnel/protocol.ts";
import { isListening } from "../relay/destinations.ts";
import type { Relay } from "../relay/index.ts";
import { callLocally, type LocalAnswer } from "../relay/local-call.ts";
import type { Listener } from "./listening.ts";

/** A dev server may compile for far longer, and its link should not wait for that. */
const PATIENCE_MS = 3000;
/** For an app that has just answered. */
const SECOND_PATIENCE_MS = 1400;
const REFUSALS = [400, 401, 403, 404, 421];
/** How Vite, webpack, Rails, Django, Starlette and ASP.NET say that they refuse a Host header. */
const ABOUT_THE_HOST = /blocked hosts?\b|allowed_?hosts|disallowedhost|invalid (?:host|http_host)|untrusted host/i;

/** A check's result, with a warning for the preview's owner. The warning never quotes the app. */
export type CheckResult = Pick<AppCheck, "result" | "status"> & { warning?: string | undefined };

/** Asks an app for a page, with these headers beside a browser's. */
export function askApp(
  relay: Relay,
  port: number,
  target = "/",
  more: HeaderPairs = [],
  timeoutMs: number = PATIENCE_MS,
): Promise<LocalAnswer> {
  const headers: HeaderPairs = [["accept", "text/html,*/*;q=0.8"], ["user-agent", "porthole-check"], ...more];
  const head = { kind: "http", to: port, method: "GET", target, headers } as const;
  return callLocally(relay, head, undefined, { timeoutMs, bodyMs: () => 500 });
}

/** Finds what a visitor would meet: whether each port listens, and then how the app answers `GET /`. */
export async function checkApp(relay: Relay, preview: Preview, listeners: Listener[] | null): Promise<CheckResult> {
  const ports = await checkPorts(preview, listeners);
  if (ports.result !== "ok" || preview.protocol !== "http") return ports;
  const answer = await checkAnswer(relay, preview);
  return { ...answer, warning: joinWarnings(answer.warning, ports.warning) };
}

/** Finds whether the ports listen, without sending a request. Only the warning covers companions. */
export async function checkPorts(
  { port, companions = [] }: Preview,
  listeners: Listener[] | null,
): Promise<CheckResult> {
  const [own, ...others] = await Promise.all([port, ...companions].map((each) => checkListening(each, listeners)));
  const waiting = own && "Visitors see a waiting page meanwhile.";
  return {
    result: own?.result ?? "ok",
    warning: joinWarnings(own?.warning, waiting, ...others.map((each) => each?.warning)),
  };
}

/** Undefined when it listens where the connector dials. */
async function checkListening(port: number, listeners: Listener[] | null): Promise<CheckResult | undefined> {
  const onPort = listeners?.filter((each) => each.port === port);
  const isReachable = onPort ? onPort.some(({ reachable }) => reachable) : await isListening(port);
  if (isReachable) return undefined;
  if (!onPort?.length) return { result: "not_listening", warning: `Nothing listens on localhost:${port} yet.` };
  const where = onPort.map(({ address }) => address).join(" and ");
  return {
    result: "other_address",
    warning: `Port ${port} listens only on ${where}, where the connector does not dial. Bind it to 127.0.0.1 or 0.0.0.0.`,
  };
}

async function checkAnswer(relay: Relay, preview: Preview): Promise<CheckResult> {
  const { port } = preview;
  const { head, start, failure } = await askApp(relay, port, "/", addressHeaders(preview));
  if (failure === "timeout" && !head)
    return {
      result: "slow",
      warning: `Port ${port} did not answer within ${PATIENCE_MS / 1000} s. It may still be building.`,
    };
  if (!head)
    return {
      result: "not_http",
      warning: `Port ${port} gives no HTTP answer. If it speaks another protocol, expose it as tcp.`,
    };

  const { status } = head;
  if (status >= 500)
    return {
      result: "server_error",
      status,
      warning: `The app answers ${status} to GET /. Its own log should say why.`,
    };
  if (!REFUSALS.includes(status)) return { result: "ok", status };
  return checkRefusal(relay, preview, status, start);
}

/** Tells an app that refuses the Host header from one that only wants a sign-in, or has no page at `/`. */
async function checkRefusal(relay: Relay, preview: Preview, status: number, body: string): Promise<CheckResult> {
  const { port, hostMode, appHost = "localhost" } = preview;
  let takesLocalhost = false;
  if (!mayTranslate(hostMode)) {
    const { head } = await askApp(relay, port, "/", [["host", `${appHost}:${port}`]], SECOND_PATIENCE_MS);
    takesLocalhost = !!head && head.status !== status;
  }
  const blamesHost = status === 421 || (status !== 404 && ABOUT_THE_HOST.test(body));
  if (!takesLocalhost && !blamesHost) return { result: "ok", status };
  const fix = takesLocalhost
    ? `It accepts ${appHost}, so use the host mode auto.`
    : `Add ${appHost} to the hosts that it allows, or set appHost to the name that it expects.`;
  return {
    result: "refuses_host",
    status,
    warning: `The app refuses the host that visitors' requests name, with ${status}. ${fix}`,
  };
}

/** The Host and X-Forwarded headers that the gateway would send in the preview's host mode. */
export function addressHeaders({ port, url, hostMode, appHost = "localhost" }: Preview): HeaderPairs {
  const local = new URL(`http://${appHost}:${port}`);
  const forwarded = mayTranslate(hostMode) ? local : new URL(url);
  return [
    ["host", hostMode === "preserve" ? forwarded.host : `${appHost}:${port}`],
    ["x-forwarded-host", forwarded.host],
    ["x-forwarded-proto", forwarded.protocol.slice(0, -1)],
  ];
}
