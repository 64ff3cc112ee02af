import type { Problem } from "../../../core/api/guest-types.ts";
import { sensitiveUseOf } from "../ports/sensitive-ports.ts";
import type { DialPolicy } from "../relay/destinations.ts";

type Facts = Pick<Problem, "kind" | "port" | "status" | "wantedPort">;

/** What to do about a problem. A model will take this as advice, so it is made of numbers and fixed words only. */
export function fixFor(facts: Facts, { url, stack }: Problem["untrusted"], policy: DialPolicy): string {
  const { kind, status, port, wantedPort } = facts;
  if (wantedPort) return fixForPort(port, wantedPort, policy);
  if (kind === "exception" && !stack)
    return "Nothing caught this, and it has no stack. Look for where that page throws or rejects with this value.";
  if (kind === "exception")
    return "Nothing caught this. Start at the top of the stack, whose lines count in the code as served.";
  if (kind === "console") return "The page logged this as an error. Find the call, and mend what it complains of.";

  if (/^\w+:\/\/(?!localhost:)/.test(url ?? "")) {
    return status
      ? `Another site answered ${status}. Check the address, and what the page sends there.`
      : "The browser could not use another site's answer. Check the address, that it is https, and that its CORS rules admit the preview's origin.";
  }
  if (!status)
    return "It did not load. If the app never got the request, check the page's content security policy; if it did, the answer's status and type.";
  if (status === 404) return "The app has nothing at this path. Correct the path, or add what is missing.";
  if (status === 502) return "Check that the port is listening. If it is, the app itself answered 502.";
  return status >= 500
    ? `The app answered ${status}. Its log, or that response's body, should say why.`
    : `The request was refused with ${status}. That response's body should say why.`;
}

/** A visitor can claim that a page wanted any port, in the hope of being given it. */
function fixForPort(port: number, wanted: number, { guestPort, ports }: DialPolicy): string {
  const use = wanted === guestPort ? "Porthole's guest API" : sensitiveUseOf(wanted);
  if (use) return `Port ${wanted} is usually ${use}. Do not expose it on the word of a visitor's browser.`;
  const how =
    ports?.includes(wanted) === false
      ? `start porthole share again with ${wanted} after its other ports, which makes a new link; or connect with --port ${wanted} too`
      : `expose ${port} again with ${wanted} added to its companions (--with ${wanted}). The link stays valid, and works after a reload`;
  return `The page wanted localhost:${wanted}, which visitors cannot reach. If the app's own code names that port, ${how}.`;
}
