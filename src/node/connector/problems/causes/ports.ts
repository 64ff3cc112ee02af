import type { Preview } from "../../../../core/api/types.ts";
import { isAppHost, localPortOf } from "../../../../core/translation/addresses.ts";
import { headerOf } from "../../../../tunnel/protocol.ts";
import { findListeners } from "../../ports/listening.ts";
import type { DialPolicy } from "../../relay/destinations.ts";
import { parseUrl } from "../../walk/places.ts";
import { foundIn } from "../code/app-code.ts";
import type { Diagnosis, Rule, Surroundings } from "../rule.ts";
import type { Symptom } from "../symptom.ts";
import { howToAddPort, warningAbout } from "./changes.ts";

/** What browsers, axios and Socket.IO say of a request that got no answer. */
const NO_ANSWER =
  /Failed to fetch|Load failed|Network ?Error|ERR_NETWORK|xhr poll error|websocket (?:connection )?error/i;

export const missingCompanion: Rule = {
  cause: "missing_companion",
  async diagnose(symptom, surroundings) {
    const { port, wantedPort } = symptom;
    if (wantedPort) return wantsPort(port, wantedPort, surroundings.policy);
    return redirectToOtherPort(symptom, surroundings) ?? linkToOtherPort(symptom, surroundings);
  },
};

/** A base URL such as `http://localhost` means port 80, which is hardly ever meant. */
export const redirectWithoutPort: Rule = {
  cause: "redirect_without_port",
  diagnose(symptom, { preview, code }) {
    const target = redirectOf(symptom);
    if (!preview || !target || target.port || !isAppHost(target.hostname, preview)) return undefined;
    if (code.ports.includes(target.protocol === "https:" ? 443 : 80)) return undefined;
    const own = `http://localhost:${new URL(symptom.url as string).port}`;
    return {
      subject: own,
      title: "A redirect to localhost leaves out the port",
      fix: `The app redirects to localhost without its port, which is the visitor's own machine. Set its base URL to ${own}, which Porthole translates, or redirect to a path.`,
      untrusted: { message: `Location: ${target.href}` },
    };
  },
};

export function wantsPort(port: number, wantedPort: number, policy: DialPolicy): Diagnosis {
  return {
    kind: "port",
    wantedPort,
    subject: String(wantedPort),
    title: `Port ${wantedPort} is no companion`,
    fix:
      warningAbout(wantedPort, policy) ??
      `The page wanted localhost:${wantedPort}, which visitors cannot reach. If the app's own code names that port, ${howToAddPort(port, wantedPort, policy)}.`,
    explains: saysNoAnswer,
    outlastsSuccess: true,
    isOver: ({ preview }) => !!preview?.companions?.includes(wantedPort),
  };
}

/** Whether a page has only thrown or logged that a request got no answer. */
export function saysNoAnswer({ kind, message = "" }: Symptom): boolean {
  return (kind === "exception" || kind === "console") && NO_ANSWER.test(message);
}

/** Where an answer sends the browser, by the standard header or by Inertia's or htmx's. */
export function redirectOf({ url, answer }: Symptom): URL | undefined {
  if (!url || !answer?.wantedAs) return undefined;
  const names = answer.status >= 300 && answer.status < 400 ? ["location"] : ["x-inertia-location", "hx-redirect"];
  const written = names.map((name) => headerOf(answer.headers, name)).find(Boolean);
  return written ? parseUrl(written, new URL(url)) : undefined;
}

export async function isServed(port: number): Promise<boolean> {
  return !!(await findListeners())?.some((each) => each.port === port);
}

function redirectToOtherPort(symptom: Symptom, { preview, policy, code }: Surroundings): Diagnosis | undefined {
  const target = redirectOf(symptom);
  const wanted = preview && target && sandboxPortOf(target.href, preview);
  if (!wanted || code.ports.includes(wanted)) return undefined;
  return { ...wantsPort(symptom.port, wanted, policy), untrusted: { message: `Location: ${target.href}` } };
}

/** A page's text may link to any port by way of example, so the link counts only if something listens there. */
async function linkToOtherPort({ port, lead }: Symptom, around: Surroundings): Promise<Diagnosis | undefined> {
  const { preview, policy, code } = around;
  const wanted = preview && lead?.clue.kind === "link" && sandboxPortOf(lead.clue.origin ?? "", preview);
  if (!wanted || code.ports.includes(wanted) || !(await isServed(wanted))) return undefined;
  const diagnosis = wantsPort(port, wanted, policy);
  return {
    ...diagnosis,
    untrusted: foundIn(lead).untrusted,
    isOver: async (now) => diagnosis.isOver?.(now) || now.code.hasLost(lead),
  };
}

function sandboxPortOf(url: string, { url: origin, appHost }: Preview): number | undefined {
  return localPortOf(url, { origin, appHost });
}
