// https://www.w3.org/TR/CSP3/
import parseDirectives from "content-security-policy-parser";
import { type AddressMap, translateAddress } from "./addresses.ts";

type Policy = Map<string, string[]>;

export const CSP_HEADERS: readonly string[] = ["content-security-policy", "content-security-policy-report-only"];

/** Each source can become one for every port, and headers have a limit. */
const MAX_TRANSLATED_LENGTH = 8192;

const FALLBACKS = {
  script: ["script-src-elem", "script-src", "default-src"],
  style: ["style-src-elem", "style-src", "default-src"],
};

/** What the policies of a document leave room for. */
export interface InlineRules {
  /** False when the app runs no script at all, so that none is added. */
  scripts: boolean;
  nonce: string | undefined;
  /** Inline text that a policy knows by its hash must not change. */
  hashedScripts: boolean;
  hashedStyles: boolean;
}

export function inlineRules(header: string): InlineRules {
  const policies = header.split(",").map(parsePolicy);
  const sourcesFor = (kind: "script" | "style"): string[] =>
    policies.flatMap((policy) => governing(policy, kind) ?? []);
  const forbidsScripts = (policy: Policy): boolean =>
    governing(policy, "script")?.every((source) => /^'(?:none|report-sample)'$/i.test(source)) ||
    policy.get("sandbox")?.every((flag) => flag.toLowerCase() !== "allow-scripts") === true;
  const isHash = (source: string): boolean => /^'sha\d+-/i.test(source);
  return {
    scripts: !policies.some(forbidsScripts),
    nonce: sourcesFor("script")
      .map((source) => /^'nonce-([\w+/=-]+)'$/.exec(source)?.[1])
      .find(Boolean),
    hashedScripts: sourcesFor("script").some(isHash),
    hashedStyles: sourcesFor("style").some(isHash),
  };
}

/** Lets the gateway's inline scripts run, and nothing else: by their hashes, where the policy would stop them. */
export function admitScripts(header: string, nonce: string | undefined, hashes: () => string[]): string {
  return editPolicies(header, (policy) => {
    const sources = governing(policy, "script");
    if (!sources || sources.includes(`'nonce-${nonce}'`) || sources.every((source) => /^'none'$/i.test(source))) return;
    // Any hash or nonce turns 'unsafe-inline' off, so where that is in force, nothing may be added.
    const strict = sources.some((source) => /^'(?:sha\d+-|nonce-|strict-dynamic)/i.test(source));
    if (strict || !sources.some((source) => /^'unsafe-inline'$/i.test(source))) sources.push(...hashes());
  });
}

/** Where a policy names a port of the app, it also gets that port's public address. */
export function translatePolicy(header: string, map: AddressMap): string {
  if (header.length > MAX_TRANSLATED_LENGTH) return header;
  return editPolicies(header, (policy) => {
    for (const [name, sources] of policy) {
      if (name === "report-uri")
        policy.set(
          name,
          sources.map((url) => translateAddress(url, map)),
        );
      else policy.set(name, [...new Set([...sources, ...sources.flatMap((source) => publicSources(source, map))])]);
    }
  });
}

function publicSources(source: string, map: AddressMap): string[] {
  const [, scheme = "http", host, port, path = ""] = /^(?:(\w+):\/\/)?([\w.-]+):(\d+|\*)(\/.*)?$/.exec(source) ?? [];
  if (!host) return [];
  return (port === "*" ? [map.port, ...map.companions] : [port]).flatMap((each) => {
    const local = `${scheme}://${host}:${each}${path}`;
    const translated = translateAddress(local, { ...map, inCompanion: false });
    return translated === local ? [] : translated;
  });
}

function parsePolicy(text: string): Policy {
  // The library takes quadratic time over a long run of spaces.
  return parseDirectives(text.replace(/\s+/g, " "));
}

function governing(policy: Policy, kind: keyof typeof FALLBACKS): string[] | undefined {
  return FALLBACKS[kind].map((name) => policy.get(name)).find(Boolean);
}

/** A policy that `edit` leaves as it is keeps its exact text. */
function editPolicies(header: string, edit: (policy: Policy) => void): string {
  const serialise = (policy: Policy): string => [...policy].map((directive) => directive.flat().join(" ")).join("; ");
  return header.replace(/[^,]+/g, (text) => {
    const policy = parsePolicy(text);
    const before = serialise(policy);
    edit(policy);
    return serialise(policy) === before ? text : serialise(policy);
  });
}
