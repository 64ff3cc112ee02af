// Every field of a preview. To add one:
//
// 1. Copy the entry that is most like it, as a rule a `policy`. field.ts explains each answer, and the compiler asks
//    for any that is missing. The field is then in the REST and guest APIs, OpenAPI, the SDK's types, the command line,
//    the ports file, the MCP tools, route sync and backups.
// 2. Write the code that acts on it. A request finds it on its `Route`.
// 3. Describe it in docs/reference/, on its subject's page or in api.md. A test looks for its name there.
// 4. Give test/unit/preview-fields.test.js a case in which a lower rank loosens it. That test asks for one too.
//    If a change of the field ends no streams, add it to HARMLESS there, with the reason.
//
// Keep the entries in their order, which goes into the digest of a lease. A `/** */` comment shows in the SDK's types.

import * as z from "zod";
import * as rules from "../access/narrowing-rules.ts";
import { isRange, rangesWithin } from "../access/network.ts";
import { adviceOn } from "../access/open-path-mistakes.ts";
import { isPathPattern, patternsWithin } from "../access/open-paths.ts";
import { foldCase } from "../access/policy.ts";
import { isValidAppHost, parseHttpUrl } from "../http/hosts.ts";
import { labelField, list, originField, portField, prose, text, ttlField } from "../routes/checks.ts";
import { HOST_MODES, isEmailPattern, isVia, TIERS } from "../routes/route.ts";
import { address, argument, basic, type FieldKind, policy } from "./field.ts";

/** A cookie with a path is set once for each. */
const MAX_COMPANIONS = 16;

export const PREVIEW_FIELDS = {
  port: argument({
    schema: portField,
    description: "The port that the app listens on inside the sandbox.",
    keepsTo: rules.notJudged("a restriction belongs to its port"),
    flag: null,
  }),

  label: argument({
    schema: labelField,
    description: "The first part of the host name. Random when left out.",
    keepsTo: rules.notJudged("labels have holds of their own"),
    flag: { usage: "--label <label>", help: "the first part of the host name (default: random)" },
  }),

  protocol: basic({
    schema: z.enum(["http", "tcp"]),
    description: "http by default; tcp is reached with porthole forward.",
    default: undefined,
    // Over TCP a visitor writes the headers that only the gateway may. Over HTTP, browsers get in.
    keepsTo: rules.unchanged,
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: false,
    adminOnly: false,
    flag: null,
  }),

  /** For a `public` `tcp` preview under `serve --tcp-ports`: a port that the gateway listens on. 0 picks one. */
  publicPort: basic({
    schema: z.int().min(0).max(65535),
    description:
      "For a public tcp preview on a self-hosted gateway: a port that the gateway listens on for it. 0 picks one.",
    default: undefined,
    keepsTo: rules.notAdded,
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: false,
    adminOnly: false,
    flag: null,
  }),

  sharing: basic({
    schema: z.enum(TIERS),
    description: "Who may open it. private by default in a sandbox with an org, otherwise link.",
    default: undefined,
    keepsTo: rules.noWiderTier,
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: false,
    adminOnly: false,
    flag: { usage: "--sharing <tier>", help: "who may open it", choices: TIERS },
  }),

  description: argument({
    schema: prose(200),
    description: "What runs on the port, for people who see the list.",
    keepsTo: rules.notJudged("it admits nobody"),
    flag: { usage: "--description <text>", help: "what runs on the port" },
  }),

  metadata: argument({
    schema: z
      .record(z.string().min(1).max(64), prose(512))
      .refine((record) => Object.keys(record).length <= 16, "must have at most 16 keys"),
    description: "A few strings, such as agent, chat and command.",
    keepsTo: rules.notJudged("it admits nobody"),
    flag: null,
  }),

  ttlSeconds: argument({
    schema: ttlField,
    description: "Seconds until the preview expires. Never, when left out.",
    keepsTo: rules.endsNoLater,
    flag: {
      usage: "--ttl <duration>",
      help: "how long the preview and its link last, such as 90m (default: link 1h)",
      takes: "duration",
    },
  }),

  /** The life of the `shareUrl` in the answer. One hour by default, and cut to the gateway's limit. */
  linkTtlSeconds: argument({
    schema: z.int().min(1),
    description:
      "The life of the share link in the answer. One hour by default, and cut to the gateway's limit, as a rule 24.",
    keepsTo: rules.notJudged("a link ends with its preview"),
    // --ttl sets it too.
    flag: null,
  }),

  /** Revoke a preview of this port that has other settings, instead of failing. */
  replace: argument({
    schema: z.boolean(),
    description: "Revoke this port's preview if its settings differ, instead of failing.",
    keepsTo: rules.notJudged("the preview that it makes is judged"),
    // Only `expose` has --replace, since `share` starts from an empty sandbox.
    flag: null,
  }),

  /** With `label`: the preview that has this label now leads here, and keeps its settings, links, PIN and sessions. */
  move: argument({
    schema: z.boolean(),
    description:
      "With label: the preview that has this label now leads to this port, and keeps its address, settings, links and sessions. " +
      "Use it when the app has come back on another port. If no preview has the label, one is made.",
    keepsTo: rules.notJudged("the preview is judged at its new port, and its restrictions go along"),
    flag: { usage: "--move", help: "lead the preview that has this --label here, with its links and sessions" },
  }),

  network: policy({
    schema: list(text(64, isRange, "must be a CIDR range")),
    description: "CIDR ranges that visitors must come from.",
    default: [],
    keepsTo: rules.listOfWhoEnters(rangesWithin),
    restricts: true,
    mistakenNames: ["allowedips", "allowednetworks", "cidrs"],
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: false,
    adminOnly: false,
    flag: { usage: "--network <cidr>", help: "admit only visitors from this range (repeatable)", takes: "texts" },
  }),

  forwardAuthURL: policy({
    schema: text(2048, (value) => !!parseHttpUrl(value), "must be an http(s) URL"),
    description: "A service that must answer 2xx for each request.",
    default: undefined,
    // Such a service can vouch for anyone, so adding one opens as much as removing one.
    keepsTo: rules.unchanged,
    restricts: true,
    mistakenNames: ["forwardauth"],
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: false,
    adminOnly: false,
    flag: null,
  }),

  allowedPrincipals: policy({
    schema: list(z.string().min(1).max(320)),
    description: "Verified emails that may enter.",
    default: [],
    keepsTo: rules.listOfWhoEnters(rules.namesWithin),
    restricts: true,
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: false,
    adminOnly: false,
    flag: null,
  }),

  allowedEmailDomains: policy({
    schema: list(z.string().min(1).max(253)),
    description: "Domains of verified emails that may enter.",
    default: [],
    keepsTo: rules.listOfWhoEnters(rules.namesWithin),
    restricts: true,
    mistakenNames: ["alloweddomains"],
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: false,
    adminOnly: false,
    flag: null,
  }),

  allowedEmails: policy({
    schema: list(text(320, isEmailPattern, "must be an email or *@domain")),
    description: "Verified emails, or *@domain.",
    default: [],
    keepsTo: rules.listOfWhoEnters(rules.emailsWithin),
    restricts: true,
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: false,
    adminOnly: false,
    flag: {
      usage: "--allow-email <email>",
      help: "admit only this signed-in address, or *@domain (repeatable)",
      takes: "texts",
    },
  }),

  allowedOrigins: policy({
    schema: list(originField),
    description: "Origins whose pages may call the preview (CORS).",
    default: [],
    keepsTo: rules.listOfExceptions(rules.namesWithin),
    restricts: false,
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: false,
    adminOnly: false,
    flag: { usage: "--allow-origin <origin>", help: "let this origin's pages call it (repeatable)", takes: "texts" },
  }),

  embedOrigins: policy({
    schema: list(originField),
    description: "Origins that may show the preview in an iframe.",
    default: [],
    keepsTo: rules.listOfExceptions(rules.namesWithin),
    restricts: false,
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: false,
    adminOnly: false,
    flag: {
      usage: "--embed-origin <origin>",
      help: "let this origin show it in an iframe (repeatable)",
      takes: "texts",
    },
  }),

  hostMode: policy({
    schema: z.enum(HOST_MODES),
    description:
      "Where the app believes it is. Leave it out: auto lets an app that was written for localhost work as it is.",
    // A call that leaves it out gets the gateway's mode, which is stored like any other.
    default: "localhost",
    keepsTo: rules.noLaterHostMode,
    restricts: false,
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: false,
    adminOnly: false,
    flag: {
      usage: "--host-mode <mode>",
      help: "where the app believes it is (default: the gateway's, usually auto)",
      choices: HOST_MODES,
    },
  }),

  /** The name by which the app knows itself, in place of `localhost`: `127.0.0.1`, `[::1]` or a name under `.localhost`. */
  appHost: policy({
    schema: z
      .string()
      .max(253)
      .overwrite((value) => foldCase(value.trim()))
      .refine(isValidAppHost, "must be 127.0.0.1, [::1] or a name such as shop.localhost, with no scheme or port"),
    description:
      "The name by which the app knows itself, if that is not localhost: 127.0.0.1, [::1] or a name under .localhost. " +
      "Set it when the app redirects to that name, or serves only that name. It is sent as Host, to companions too.",
    default: "localhost",
    // Another name can be another site on the same port.
    keepsTo: rules.unchangedOrDefault,
    restricts: false,
    onRepeat: "conflictsIfNamed",
    endsStreams: true,
    httpOnly: true,
    adminOnly: false,
    flag: {
      usage: "--app-host <name>",
      help: "the app's name for itself, such as 127.0.0.1 or shop.localhost (default: localhost)",
    },
  }),

  /** Other ports of the sandbox, served under `/__porthole/<port>/`. */
  companions: policy({
    schema: z
      .array(portField)
      .max(MAX_COMPANIONS)
      .overwrite((ports) => [...new Set(ports)].sort((a, b) => a - b)),
    description:
      "Other ports of this sandbox that the app's pages call or load from, such as its API or its asset server. " +
      "List every port that the front end names as localhost:PORT. They open under the same link; no other port does.",
    default: [],
    keepsTo: rules.notJudged("each companion is judged as a port of its own"),
    restricts: false,
    onRepeat: "changes",
    endsStreams: true,
    httpOnly: true,
    adminOnly: false,
    flag: {
      usage: "--with <port>",
      help: "another port that its pages call, such as an API (repeatable)",
      takes: "ports",
    },
  }),

  /** Exact paths, or prefixes ending in `/*`, that need no credential. */
  openPaths: policy({
    schema: list(
      z
        .string()
        .max(1024, { abort: true })
        .refine(isPathPattern, { error: ({ input }) => adviceOn(String(input)) }),
    ),
    description:
      "Paths that anyone can reach with no credential, for webhooks: /hook, or /hooks/* for all below it. " +
      "On a companion, /__porthole/8000/hook. This counts as sharing publicly.",
    default: [],
    keepsTo: rules.listOfExceptions(patternsWithin),
    restricts: false,
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: true,
    adminOnly: false,
    flag: {
      usage: "--open-path <path>",
      help: "let anyone reach this path, or '/prefix/*', as a webhook must (repeatable)",
      takes: "paths",
    },
  }),

  /** False keeps visitors' pages from reporting their errors to the sandbox. */
  reportProblems: policy({
    schema: z.boolean(),
    description: "Whether visitors' pages report their errors to the sandbox. true by default.",
    default: true,
    // It opens no door, but lets more about the visitors out to the sandbox.
    keepsTo: rules.staysOff,
    restricts: false,
    onRepeat: "changesIfNamed",
    endsStreams: false,
    httpOnly: false,
    adminOnly: false,
    flag: {
      usage: "--report-problems",
      help: "have visitors' pages report their errors (the default)",
      offHelp: "have them report nothing",
    },
  }),

  /** Load the app's first page ahead of its first visitor. Left out, a connector does so for the previews made through it. */
  warm: policy({
    schema: z.boolean(),
    description:
      "Whether the app's first page is loaded ahead of its first visitor, with GETs of / and its scripts and styles. " +
      "On by default from inside the sandbox, and off from outside.",
    // What a call that leaves it out gets depends on who makes the call, so both values are stored.
    default: undefined,
    keepsTo: rules.notJudged("it admits nobody"),
    restricts: false,
    onRepeat: "changesIfNamed",
    endsStreams: false,
    httpOnly: false,
    adminOnly: false,
    flag: {
      usage: "--warm",
      help: "load its first page ahead of the first visitor (the default, except from outside a sandbox)",
      offHelp: "do not",
    },
  }),

  passAuthorization: policy({
    schema: z.boolean(),
    description: "Hand the visitor's Authorization header to the app.",
    // False is stored after all where the host mode or an open path would pass the header.
    default: false,
    keepsTo: rules.passesNoMoreAuthorization,
    restricts: false,
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: false,
    adminOnly: false,
    flag: {
      usage: "--pass-authorization",
      help: "hand the app any caller's Authorization header, not only a browser's",
      offHelp: "hand it nobody's",
    },
  }),

  passIdentity: policy({
    schema: z.boolean(),
    description: "Hand the app a signed JWT that names the visitor.",
    default: false,
    keepsTo: rules.onlyIfGranted,
    restricts: false,
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: false,
    adminOnly: false,
    flag: { usage: "--pass-identity", help: "hand the app a signed JWT that names the visitor" },
  }),

  nodeEndpoint: address({
    schema: text(300, isEndpoint, "must be host:port"),
    description: "A Mitos node. Admin only.",
    default: undefined,
    keepsTo: rules.notJudged("nobody outranks the admin"),
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: true,
    adminOnly: true,
    flag: null,
  }),

  upstream: address({
    schema: text(2048, isBaseUrl, "must be an http(s) URL without credentials, query or fragment").overwrite(
      (value) => parseHttpUrl(value)?.href.replace(/\/+$/, "") ?? value,
    ),
    description: "A base URL. Admin only.",
    default: undefined,
    keepsTo: rules.notJudged("nobody outranks the admin"),
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: true,
    adminOnly: true,
    flag: null,
  }),

  token: address({
    schema: text(4096, (value) => /^[ -~]+$/.test(value), "must be printable ASCII"),
    description: "The bearer sent to the address. Admin only.",
    default: undefined,
    keepsTo: rules.notJudged("nobody outranks the admin"),
    onRepeat: "conflicts",
    // A controller replaces a token while its route lives on.
    endsStreams: false,
    httpOnly: true,
    adminOnly: true,
    secret: true,
    flag: null,
  }),

  via: address({
    schema: text(300, isVia, "must be direct, vpc or tunnel:<sandbox>"),
    description: "The transport. Admin only.",
    default: undefined,
    keepsTo: rules.notJudged("nobody outranks the admin"),
    onRepeat: "conflicts",
    endsStreams: true,
    httpOnly: true,
    adminOnly: true,
    flag: null,
  }),
};

type Table = typeof PREVIEW_FIELDS;

/** The fields of these kinds, as an object in which each may be left out. */
export type FieldValues<Kind extends FieldKind = FieldKind> = {
  [Name in keyof Table as Table[Name]["kind"] extends Kind ? Name : never]?:
    | ReturnType<Table[Name]["schema"]["parse"]>
    | undefined;
};

function isEndpoint(value: string): boolean {
  return /^[\w.:[\]-]+$/.test(value) && URL.canParse(`http://${value}`);
}

function isBaseUrl(value: string): boolean {
  return !/[?#]/.test(value) && !!parseHttpUrl(value);
}
