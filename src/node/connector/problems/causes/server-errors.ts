// The app's own code throws on the server, or the server behind it is down.
import { headerOf } from "../../../../tunnel/protocol.ts";
import type { AppFiles } from "../app-files.ts";
import { isAboutBadJson, isAboutSameUrl } from "../build/consequences.ts";
import { thrownErrorIn } from "../build/error-pages.ts";
import { lastLoggedError, sourceOfFrames } from "../build/next-server.ts";
import { placeOf } from "../ledger.ts";
import type { Rule } from "../rule.ts";
import type { Answer } from "../symptom.ts";

export const renderError: Rule = {
  cause: "render_error",
  async diagnose(symptom, { files }) {
    const { answer, url = "" } = symptom;
    if (answer?.status !== 500 || !answer.body || !isFromNext(answer)) return undefined;
    const isPage = answer.method === "GET" && answer.wantedAs === "document" && answer.body.includes("/_next/");
    const errorNow = async (from: AppFiles) => {
      const fetched = isPage ? await from.read(url, "document") : undefined;
      return fetched && ((fetched.status === 500 && thrownErrorIn(fetched.text ?? "")) || "none");
    };
    // The error comes last in its page, often beyond what is recorded.
    const again = symptom.seenBy === "check" ? thrownErrorIn(answer.body) : await errorNow(files);
    const fault = typeof again === "object" ? again : thrownErrorIn(answer.body);
    if (!fault) return undefined;
    const source = await sourceOfFrames(fault.frames ?? [], url, files).catch(() => undefined);
    const said = fault.message.replace(/^\w+: /, "").slice(0, 200);
    return {
      subject: `${placeOf(url)} ${said}`,
      title: "The app throws on the server",
      fix: "Correct the code that throws: untrusted.message is the error, untrusted.url is what was asked for, and untrusted.source is the file and line, where Next.js knows them.",
      untrusted: { message: fault.message, source },
      explains: (other) => isAboutSameUrl(symptom, other) || !!other.message?.includes(said),
      async isOver(now) {
        // A page that fails only with its visitor's cookies cannot be tried from here.
        const current = again === "none" ? undefined : await errorNow(now.files);
        const isAnother = typeof current === "object" && current.message !== fault.message;
        if (isAnother) now.notice({ ...symptom, seenBy: "connector" });
        return isAnother || current === "none";
      },
    };
  },
};

export const handlerError: Rule = {
  cause: "handler_error",
  async diagnose(symptom, { files }) {
    const { answer, url = "" } = symptom;
    const isThrown = answer?.status === 500 && !answer.body && !headerOf(answer.headers, "content-type");
    if (!answer || !isThrown || !isFromNext(answer)) return undefined;
    const message = await lastLoggedError(url, files).catch(() => undefined);
    return {
      subject: `${answer.method} ${placeOf(url)}`,
      title: "A route handler throws",
      fix: "Correct the handler of untrusted.method in the route file of untrusted.url: app/<its path>/route.js or .ts. untrusted.message is the last error that Next.js has logged, where it keeps a log, and its stack is in the dev server's output. This stays listed until a visitor's request there succeeds.",
      untrusted: { message, method: answer.method },
      explains: (other) => isAboutSameUrl(symptom, other) || isAboutBadJson(other),
    };
  },
};

function isFromNext({ headers, body }: Answer): boolean {
  return (
    body.includes("/_next/static/") ||
    headers.some(([name, value]) => /^vary$/i.test(name) && /next-router/i.test(value))
  );
}

export const backendDown: Rule = {
  cause: "backend_down",
  async diagnose(symptom, { files }) {
    const { answer, url = "" } = symptom;
    // Vite's proxy has this one answer for all failures, with 500 in its earlier releases.
    if (!answer || ![500, 502].includes(answer.status) || answer.body) return undefined;
    if (headerOf(answer.headers, "content-type") !== "text/plain") return undefined;
    const client = await files.read(new URL("/@vite/client", url).href);
    if (!client?.text?.includes("vite-hmr")) return undefined;
    return {
      subject: new URL(url).pathname.split("/")[1] ?? "",
      title: "Vite's proxy cannot reach its backend",
      fix: "Start the server that server.proxy in Vite's configuration names for the path of untrusted.url, or correct that target's port. list_ports shows what listens. The backend need not be a companion.",
      explains: (other) =>
        isAboutBadJson(other) || (other.kind !== "request" && /\b50[02]\b/.test(other.message ?? "")),
    };
  },
};
