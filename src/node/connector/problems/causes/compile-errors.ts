// A source file that does not compile, or does not link.

import { isOfKind } from "../../walk/fetch-file.ts";
import { findMissingExport, type ModuleShape, shapeOf } from "../../walk/linking.ts";
import { syntaxFaultOf } from "../../walk/syntax.ts";
import type { AppFiles } from "../app-files.ts";
import { followsFromFailedModule, isAboutSameUrl } from "../build/consequences.ts";
import { compileErrorIn, nextCompileErrorIn, type ServerFault } from "../build/error-pages.ts";
import { fileKindOf, whenNotNamed } from "../build/namers.ts";
import { placeOf } from "../ledger.ts";
import type { Diagnosis, Rule, Surroundings } from "../rule.ts";
import { type NamedFile, type Symptom, withoutQuery } from "../symptom.ts";

const UNRESOLVED = /Failed to resolve import|Can't resolve|Cannot find (?:module|package)/;
const OF_A_PACKAGE = /(?:resolve import|resolve|module|package) ["'](?![./~#]|@\/)/;
const NO_SUCH_EXPORT = /provide an export named|Importing binding name|import not found/;
const HOT_UPDATE = /Failed to reload (\/\S+)\. /;
const MOST_NAMED_EXPORTS = 20;

export const compileError: Rule = {
  cause: "compile_error",
  async diagnose(symptom, surroundings) {
    return (await fromDevServer(symptom, surroundings)) ?? fromSyntax(symptom, surroundings);
  },
};

async function fromDevServer(symptom: Symptom, { files }: Surroundings): Promise<Diagnosis | undefined> {
  const { answer, url = "", message = "" } = symptom;
  // Under an open tab Next.js answers no request with the error, and the page logs it.
  const said = answer?.status === 500 ? compileErrorIn(answer.body) : nextCompileErrorIn(message);
  if (!said) return undefined;
  const kind = fileKindOf(symptom);
  const probe: NamedFile = kind ? { url, kind } : { url: pageToProbe(symptom), kind: "document" };
  const errorNow = async (from: AppFiles): Promise<ServerFault | "none" | undefined> => {
    const fetched = await from.read(probe.url, probe.kind);
    return fetched && (compileErrorIn(fetched.text ?? "") ?? "none");
  };
  // What was recorded or reported may have been cut.
  const whole = symptom.seenBy === "check" ? said : await errorNow(files);
  const fault = typeof whole === "object" ? whole : said;
  const isUnwanted = kind && (await whenNotNamed(symptom, files));
  // If the probe does not show the error, it cannot show its end either.
  const canProbe = whole !== "none" || !answer || placeOf(probe.url) === placeOf(url);
  return {
    subject: identityOf(fault),
    kind: "asset",
    ...adviceFor(fault.message),
    untrusted: { message: fault.message, source: fault.source, stack: undefined },
    explains: (other) =>
      followsFromFailedModule(other) ||
      isAboutSameUrl(symptom, other) ||
      !!other.message?.includes(fault.message.split("\n", 1)[0] as string),
    async isOver(now) {
      if (isUnwanted && (await isUnwanted(now))) return true;
      const current = canProbe ? await errorNow(now.files) : undefined;
      if (typeof current !== "object") return current === "none";
      if (identityOf(current) === identityOf(fault)) return false;
      // One error was hiding another.
      const body = (await now.files.read(probe.url, probe.kind))?.text ?? "";
      now.notice(answer ? { ...symptom, answer: { ...answer, body } } : symptom);
      return true;
    },
  };
}

/** A page that a browser has shown, or else the first. What a program has asked for may be an API. */
function pageToProbe({ answer, page, url = "" }: Symptom): string {
  const isShown = !answer || (!!page && !!answer.wantedAs && (answer.method === "GET" || page !== url));
  return isShown ? withoutQuery(page) : new URL("/", url).href;
}

function identityOf({ source, message }: ServerFault): string {
  return `${source} ${message.slice(0, 200)}`;
}

function adviceFor(message: string): Pick<Diagnosis, "title" | "fix"> {
  const where = "untrusted.source is the file and line, and untrusted.message is the compiler's message.";
  if (!UNRESOLVED.test(message)) return { title: "A source file does not compile", fix: `Correct that file: ${where}` };
  const change = OF_A_PACKAGE.test(message)
    ? "If the app is meant to use that package, install it; otherwise correct the import"
    : "Correct the import's path, or create the file";
  return { title: "An import cannot be resolved", fix: `${change}: ${where}` };
}

/** An error that no compiler has seen, since the file is served as it is written. */
async function fromSyntax(symptom: Symptom, { files }: Surroundings): Promise<Diagnosis | undefined> {
  const { message = "" } = symptom;
  const url = message.startsWith("SyntaxError") || HOT_UPDATE.test(message) ? scriptOf(symptom) : undefined;
  if (!url) return undefined;
  const faultNow = async (from: AppFiles) => {
    const text = await scriptAt(url, from);
    if (text === undefined) return undefined;
    // A browser does not say which of the two it was.
    return ((await syntaxFaultOf(text, false)) && (await syntaxFaultOf(text, true))) ?? "none";
  };
  const fault = await faultNow(files);
  if (typeof fault !== "object") return undefined;
  const isUnwanted = await whenNotNamed({ ...symptom, url }, files);
  return {
    subject: `${placeOf(url)} ${fault.line} ${fault.message}`,
    ...adviceFor(""),
    untrusted: { message: fault.message, url, source: `${new URL(url).pathname}:${fault.line}` },
    outlastsSuccess: true,
    explains: (other) => followsFromFailedModule(other) || !!other.message?.includes(fault.message),
    async isOver(now) {
      const current = await faultNow(now.files);
      const isAnother = typeof current === "object" && JSON.stringify(current) !== JSON.stringify(fault);
      if (isAnother) now.notice(symptom);
      return isAnother || current === "none" || isUnwanted(now);
    },
  };
}

export const missingExport: Rule = {
  cause: "missing_export",
  async diagnose(symptom, { files }) {
    const { message = "" } = symptom;
    const url = NO_SUCH_EXPORT.test(message) || HOT_UPDATE.test(message) ? scriptOf(symptom) : undefined;
    if (!url) return undefined;
    const missingNow = async (from: AppFiles) => {
      const shapeAt = async (each: URL): Promise<ModuleShape | undefined> => {
        const text = await scriptAt(each.href, from);
        return text === undefined ? undefined : shapeOf(text, each);
      };
      const importer = await shapeAt(new URL(url));
      return importer && ((await findMissingExport(importer, shapeAt)) ?? "none");
    };
    const missing = await missingNow(files);
    if (typeof missing !== "object") return undefined;
    const { name, exporter } = missing;
    const exported = [...exporter.exports].slice(0, MOST_NAMED_EXPORTS).join(", ") || "nothing";
    const importer = new URL(url).pathname;
    const isUnwanted = await whenNotNamed({ ...symptom, url }, files);
    return {
      kind: "exception",
      subject: `${placeOf(url)} ${name}`,
      title: "An import names what its module does not export",
      fix: "Correct the import, or export that name: untrusted.message has both files, the name, and what is exported. A type needs `import type`.",
      untrusted: {
        message: `${importer} imports '${name}' from ${exporter.url.pathname}, which exports: ${exported}`,
        url,
      },
      outlastsSuccess: true,
      explains: (other) => followsFromFailedModule(other) || NO_SUCH_EXPORT.test(other.message ?? ""),
      async isOver(now) {
        const current = await missingNow(now.files);
        const isAnother = typeof current === "object" && current.name !== name;
        if (isAnother) now.notice(symptom);
        return isAnother || current === "none" || isUnwanted(now);
      },
    };
  },
};

/** The script that a browser could not run: Vite's client names it, and so does the last line of a stack. */
function scriptOf({ message = "", stack = "", page, url, seenBy }: Symptom): string | undefined {
  if (seenBy === "check") return url;
  const written = HOT_UPDATE.exec(message)?.[1] ?? /^(\w+:\/\/\S+):\d+$/.exec(stack.split("\n").at(-1) ?? "")?.[1];
  if (!written || !URL.canParse(written, page)) return undefined;
  const { href, pathname } = new URL(written, page);
  // An inline script has its page's URL, which is not asked for again.
  return /\.(?:[cm]?[jt]sx?|vue|svelte)$/.test(pathname) ? href : undefined;
}

async function scriptAt(url: string, files: AppFiles): Promise<string | undefined> {
  const fetched = await files.read(url);
  return fetched?.status === 200 && isOfKind(fetched.headers, "module") ? fetched.text : undefined;
}
