// An app that insists on another name or scheme than it is told, or that hands out the name that it is told.
import type { Preview } from "../../../../core/api/types.ts";
import { mayTranslate } from "../../../../core/routes/host-mode.ts";
import { isAppHost } from "../../../../core/translation/addresses.ts";
import { headerOf } from "../../../../tunnel/protocol.ts";
import type { DialPolicy } from "../../relay/destinations.ts";
import { foundIn } from "../code/app-code.ts";
import type { Diagnosis, Rule } from "../rule.ts";
import type { Symptom } from "../symptom.ts";
import { howToSet } from "./changes.ts";
import { redirectOf, saysNoAnswer } from "./ports.ts";

const PASSKEY_PATH = /passkey|webauthn|fido|options|challenge|attest|assert|begin|regist|authenticat|log-?in/i;
/** In JSON, also in JSON that is itself a string. */
const LOCAL_RELYING_PARTY = /"(?:rpId|rp\\?":\s*\{[^{}]{0,200}?"id)\\?":\s*\\?"(?:localhost|127\.0\.0\.1)\\?"/;
/** As Chromium, Safari and SimpleWebAuthn say it. */
const WRONG_RELYING_PARTY = /relying party ID is not|RP ID.{0,120}(?:is invalid|not a registrable)/i;
const MANIFEST_PATH = /manifest|\/\.well-known\/|\.(?:plist|m3u8|mpd)\b/i;
const LOCAL_URL = /\b(?:localhost|127\.0\.0\.1):(\d+)/g;
const PRESERVE_COSTS = "In that mode, localhost addresses in pages are not translated, and pages report no problems.";

export const redirectLoop: Rule = {
  cause: "redirect_loop",
  diagnose(symptom, { preview, policy }) {
    const target = redirectOf(symptom);
    if (!preview || !target || symptom.answer?.method !== "GET" || !isAppHost(target.hostname, preview))
      return undefined;
    const asked = new URL(symptom.url as string);
    const place = ({ port, pathname, search }: URL): string => port + pathname + search;
    if (place(target) !== place(asked)) return undefined;
    const common = { untrusted: { message: `Location: ${target.href}` }, explains: saysNoAnswer };
    if (target.protocol === "https:" && headerOf(symptom.answer.requestHeaders, "x-forwarded-proto") !== "https") {
      return {
        ...common,
        subject: "https",
        title: "The app redirects to https for ever",
        fix: "Visitors are on https already, but the app is told that it is on http://localhost. Turn off its redirect to https while it is being developed, and restart it.",
      };
    }
    const name = target.hostname;
    if (name === (preview.appHost ?? "localhost")) return undefined;
    const shown = name.endsWith(".localhost") ? "NAME" : name;
    const how = ["0.0.0.0", "[::]"].includes(name)
      ? "set its own address to localhost, and restart it"
      : howToSet(preview.port, "appHost", shown, policy);
    return {
      ...common,
      subject: name,
      title: `The app redirects to ${shown} for ever`,
      fix: `The app insists on that name, and its redirect is translated back to the same page. To end the loop, ${how}.`,
      isOver: (now) => now.preview?.appHost === name,
    };
  },
};

export const otherHostName: Rule = {
  cause: "other_host_name",
  diagnose(symptom, { preview, policy, code }) {
    const { lead, seenBy, url = "" } = symptom;
    const linked = lead?.clue.kind === "link" ? lead.clue.origin : undefined;
    const written = redirectOf(symptom)?.href ?? linked ?? (seenBy === "browser" ? url : "");
    const target = URL.canParse(written) ? new URL(written) : undefined;
    if (!preview || !target?.hostname.endsWith(".localhost") || isAppHost(target.hostname, preview)) return undefined;
    if (!code.ports.includes(Number(target.port)) || target.hostname === new URL(preview.url).hostname)
      return undefined;
    return {
      subject: target.hostname,
      title: "The app goes by a name under .localhost",
      // The name is the app's or a visitor's choice, and another name can be another site on the same port.
      fix: `Visitors cannot reach the host in this problem's url, here called NAME. If the app's own code uses it, and visitors are to see that site, ${howToSet(preview.port, "appHost", "NAME", policy)}. A preview has one such name, and all its requests then carry it.`,
      untrusted: { ...(lead && foundIn(lead).untrusted), url: target.href },
      explains: saysNoAnswer,
      outlastsSuccess: true,
      isOver: (now) => now.preview?.appHost === target.hostname || (!!lead && now.code.hasLost(lead)),
    };
  },
};

/** Most apps catch the browser's refusal, so the options that cause it are looked for on their way there. */
export const passkeyForLocalhost: Rule = {
  cause: "passkey_for_localhost",
  watches: ({ target }, { status, headers }) =>
    status === 200 && PASSKEY_PATH.test(target) && !!headerOf(headers, "content-type")?.includes("json"),
  diagnose({ answer }, { preview, policy }) {
    if (!preview || !answer?.body.includes("challenge") || !LOCAL_RELYING_PARTY.test(answer.body)) return undefined;
    return {
      ...wrongRelyingParty(preview, policy),
      title: "A passkey is asked for localhost",
      explains: refusesPasskey,
    };
  },
};

export const passkeyRefused: Rule = {
  cause: "passkey_refused",
  diagnose: (symptom, { preview, policy }) =>
    preview && refusesPasskey(symptom)
      ? { ...wrongRelyingParty(preview, policy), title: "The browser refuses a passkey's relying party" }
      : undefined,
};

export const manifestOnLocalhost: Rule = {
  cause: "manifest_on_localhost",
  // Expo's client asks for its manifest at the root.
  watches: ({ target, headers }, { status }) =>
    status === 200 &&
    !headerOf(headers, "sec-fetch-dest") &&
    (MANIFEST_PATH.test(target) || !!headerOf(headers, "expo-platform")),
  diagnose({ seenBy, answer }, { preview, policy, code }) {
    if (!preview || seenBy !== "connector" || answer?.status !== 200 || answer.wantedAs) return undefined;
    const named = [...answer.body.matchAll(LOCAL_URL)].find(([, port]) => code.ports.includes(Number(port)));
    if (!named || headerOf(answer.headers, "content-type")?.includes("html")) return undefined;
    const orHost =
      preview.hostMode === "preserve"
        ? ""
        : ` If it has no such setting and goes by the Host header, ${howToSet(preview.port, "hostMode", "preserve", policy)}.`;
    return {
      subject: "",
      title: "A client that is no browser is sent to localhost",
      fix: `This answer names localhost:${Number(named[1])}, and only browsers get addresses translated. Set the app's public address to ${preview.url}.${orHost}`,
      isOver: hasBecomePreserve(preview),
    };
  },
};

function refusesPasskey({ message = "" }: Symptom): boolean {
  return WRONG_RELYING_PARTY.test(message);
}

function wrongRelyingParty(preview: Preview, policy: DialPolicy): Omit<Diagnosis, "title"> {
  const steps = [
    `A browser takes a passkey only for the host that it is on. Set the app's relying party ID (rp.id, rpID) to ${new URL(preview.url).hostname}, and the origin that it expects to ${preview.url}.`,
    preview.hostMode !== "preserve" &&
      `If it takes them from the Host header instead, ${howToSet(preview.port, "hostMode", "preserve", policy)}.`,
    mayTranslate(preview.hostMode) && PRESERVE_COSTS,
  ];
  return { subject: "", fix: steps.filter(Boolean).join(" "), isOver: hasBecomePreserve(preview) };
}

function hasBecomePreserve({ hostMode }: Preview): NonNullable<Diagnosis["isOver"]> {
  return ({ preview }) => hostMode !== "preserve" && preview?.hostMode === "preserve";
}
