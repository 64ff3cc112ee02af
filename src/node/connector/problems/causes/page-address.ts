// Code that takes the page's own address for a localhost one. For a visitor, `location` is the public address.
import { mediaTypeOf } from "../../../../core/http/media-types.ts";
import { headerOf } from "../../../../tunnel/protocol.ts";
import { foundIn, type Lead } from "../code/app-code.ts";
import type { Diagnosis, Rule, Surroundings } from "../rule.ts";
import type { Symptom } from "../symptom.ts";
import { thenAddPort } from "./changes.ts";
import { saysNoAnswer } from "./ports.ts";

const NOT_JSON = /JSON|did not match the expected pattern/;

export const hostnameTest: Rule = {
  cause: "hostname_test",
  async diagnose(symptom, surroundings) {
    const { lead: seen } = symptom;
    // Visitors may be using the production API without any error. A path for that branch, though, is often right.
    const leavesSandbox = seen?.clue.kind === "hostTest" && /^http/.test(seen.clue.otherwise ?? "");
    const lead = leavesSandbox ? seen : await leadFor(symptom, "hostTest", surroundings);
    if (!lead) return undefined;
    return {
      ...misdirected(lead, symptom),
      title: "The page picks an address by whether it is on localhost",
      fix: `A visitor's page is not on localhost, so this code takes its other branch. ${useLocalAddress(lead, symptom, surroundings)}`,
    };
  },
};

export const portInOrigin: Rule = {
  cause: "port_in_origin",
  async diagnose(symptom, surroundings) {
    const lead = await leadFor(symptom, "portSwap", surroundings);
    if (!lead) return undefined;
    return {
      ...misdirected(lead, symptom),
      title: "The page swaps the port in its own address",
      fix: `A visitor's address does not have the app's port, so this code changes nothing, and the call goes to port ${symptom.port}. ${useLocalAddress(lead, symptom, surroundings)}`,
    };
  },
};

export const messageOrigin: Rule = {
  cause: "message_origin",
  diagnose({ lead }, { code }) {
    if (!lead || !["message", "senderTest"].includes(lead.clue.kind) || !code.ports.includes(lead.port))
      return undefined;
    return {
      ...foundIn(lead),
      title: "A message between windows is dropped",
      fix: `This code expects the other window to be at localhost:${lead.port}, but all of a preview's ports have the public origin. Use location.origin as postMessage's target, and compare event.origin with that. Do not use "*".`,
    };
  },
};

/** The code of this kind that has sent a failed call astray. */
async function leadFor(
  symptom: Symptom,
  kind: Lead["clue"]["kind"],
  { code }: Surroundings,
): Promise<Lead | undefined> {
  if (symptom.kind !== "request" || !symptom.url) return undefined;
  if (isOnMainPort(symptom) ? !findsNothing(symptom) : symptom.seenBy !== "browser") return undefined;
  return (await code.leads(kind)).find((lead) => wentAstray(symptom, lead));
}

function wentAstray(symptom: Symptom, { clue: { otherwise = "" }, port }: Lead): boolean {
  const { kind, url = "" } = symptom;
  if (kind !== "request") return false;
  if (otherwise.startsWith("http")) return url.startsWith(otherwise);
  const isUnderPath = url.startsWith(`http://localhost:${symptom.port}${otherwise}`);
  return port !== symptom.port && isOnMainPort(symptom) && isUnderPath && findsNothing(symptom);
}

function isOnMainPort({ url = "", port }: Symptom): boolean {
  return url.startsWith(`http://localhost:${port}/`);
}

/** Whether a script's call met a server that does not know its path. A single-page app answers any path with HTML. */
function findsNothing({ status, answer, seenBy }: Symptom): boolean {
  if (answer ? answer.wantedAs !== "empty" : seenBy !== "browser") return false;
  const isHtml = mediaTypeOf(answer && headerOf(answer.headers, "content-type"))?.essence === "text/html";
  return status === 404 || status === 405 || (status === 200 && isHtml);
}

function misdirected(lead: Lead, { url }: Symptom): Omit<Diagnosis, "title" | "fix"> {
  const found = foundIn(lead);
  return {
    ...found,
    untrusted: { ...found.untrusted, url },
    explains: (other) => wentAstray(other, lead) || saysNoAnswer(other) || NOT_JSON.test(other.message ?? ""),
  };
}

function useLocalAddress({ port: wanted }: Lead, { port }: Symptom, surroundings: Surroundings): string {
  const advice = `Use http://localhost:${wanted} wherever the app is being developed, by a setting and not by location. Porthole translates that address.`;
  return advice + thenAddPort(port, wanted, surroundings);
}
