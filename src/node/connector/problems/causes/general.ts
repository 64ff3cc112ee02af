// What is left when no rule knows better: the symptom itself, and where to look.
import { tellingFrames } from "../frames.ts";
import { ORDINARY, type Rule } from "../rule.ts";
import { type Symptom, withoutQuery } from "../symptom.ts";

export const exception: Rule = {
  cause: "exception",
  diagnose({ kind, message, stack, page }) {
    if (kind !== "exception") return undefined;
    const frames = tellingFrames(stack);
    return {
      // A rejected value has no stack, so its page is all that says where it came from.
      subject: JSON.stringify([message, frames.length > 0 ? frames : withoutQuery(page)]),
      title: "Exception",
      fix: stack
        ? "Nothing caught this. Start at the top of the stack, whose lines count in the code as served."
        : "Nothing caught this, and it has no stack. Look for where that page throws or rejects with this value.",
    };
  },
};

export const consoleError: Rule = {
  cause: "console_error",
  diagnose: ({ kind, message, stack }) =>
    kind === "console"
      ? {
          subject: JSON.stringify([message, tellingFrames(stack)]),
          title: "Console error",
          fix: "The page logged this as an error. Find the call, and mend what it complains of.",
        }
      : undefined,
};

export const failedRequest: Rule = failed("request");
export const failedAsset: Rule = failed("asset");

function failed(kind: "request" | "asset"): Rule {
  return {
    cause: `failed_${kind}`,
    diagnose(symptom) {
      const { status, url = "", answer } = symptom;
      if (symptom.kind !== kind) return undefined;
      const isFromProgram = symptom.seenBy === "connector" && !answer?.wantedAs;
      if (isFromProgram || (symptom.seenBy !== "browser" && (status ?? 0) < 400)) return ORDINARY;
      return {
        subject: `${status} ${withoutQuery(url)}`,
        title: status ? `Failed ${kind} (${status})` : `Failed ${kind}`,
        fix: fixForFailure(symptom),
      };
    },
  };
}

function fixForFailure({ url = "", status }: Symptom): string {
  if (/^\w+:\/\/(?!localhost:)/.test(url)) {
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
