import { builtWorker, startBareWorkerd } from "../../scripts/lib/bare-workerd.mjs";
import { send } from "./http.js";

const MOVABLE_CLOCK = `let clockShift = 0;
{ const Real = Date; globalThis.Date = class extends Real {
  constructor(...args) { super(...(args.length > 0 ? args : [Real.now() + clockShift])); }
  static now() { return Real.now() + clockShift; } }; }\n`;

const CONTROL = `
{ const { fetch } = index_default;
  index_default.fetch = (request, ...rest) => {
    const by = request.headers.get("test-move-clock");
    return by ? new Response(String(clockShift += Number(by))) : fetch(request, ...rest);
  }; }`;

/** The built gateway, with a clock that the test can move. */
export async function startGatewayWithClock(options) {
  const gateway = await startBareWorkerd(MOVABLE_CLOCK + builtWorker() + CONTROL, options);
  return { ...gateway, moveClock: (seconds) => send(gateway.url, { headers: { "test-move-clock": seconds * 1000 } }) };
}
