// The differences from localhost that are meant. docs/reference/differences.md explains each under the same title.
// `forgive` gives the observation without that difference, or undefined to leave the observation out.
// `imitate` gives localhost's app that difference, where it would change what the browser asks and shows later on.
// An entry with neither names what generated cases keep clear of.

export const INTENDED = [
  {
    title: "The page's own origin is the public one",
    forgive([kind, value], { app, testCase }) {
      if (kind === "url") return [kind, withOneOrigin(value, app)];
      const editsLink = testCase.steps?.some(([name]) => name === "setPart");
      return [
        kind,
        editsLink && typeof value === "string" ? withOneName(value, app).replace(/\s+(?=\{own\})/g, "") : value,
      ];
    },
  },
  { title: "All ports share that origin" },
  {
    title: "Markup that is read back comes from a copy",
    forgive([kind, value]) {
      if (kind !== "markup") return [kind, value];
      return [kind, value.replace(/<noscript.*<\/noscript>/s, unescaped).replace(/<selectedcontent.*/s, "")];
    },
  },
  {
    title: "Some places show the public address",
    forgive([kind, value], { app, testCase }) {
      const blurred = (text) => withOneSpelling(text, app);
      const mayBeSource = kind === "source text" || (kind === "text" && mayCopyStyleText(testCase));
      const isImportMap = mayBeSource && value.startsWith(kind === "text" ? '{"' : "{");
      if (isImportMap || (kind === "url" && runsNoScript(testCase))) return undefined;
      const mayBeAnywhere = runsNoScript(testCase) || mayCopyStyleText(testCase);
      const isLinksPath =
        kind === "text" && runsNoScript(testCase) && value.startsWith(`/__porthole/${app.companion}/`);
      if (isLinksPath) return [kind, blurred(value.slice(`/__porthole/${app.companion}`.length))];
      if (kind !== "markup") {
        const mayShow = kind === "source text" || (typeof value === "string" && mayBeAnywhere);
        return [kind, mayShow ? blurred(value) : value];
      }
      if (refusesWriting(testCase)) return [kind, blurred(withoutImportMaps(value)).replace(/ style="[^"]*"/g, "")];
      if (mayBeAnywhere)
        return [kind, blurred(withoutImportMaps(value)).replace(/\{"(?:imports|integrity)"[^<]*/g, "")];
      return [kind, withoutImportMaps(value).replace(/<style\b.*?(?:<\/style>|$)/gs, blurred)];
    },
  },
  {
    title: "Some addresses are translated late, or not at all",
    forgive(observation, { testCase }) {
      const dependsOnLoading = ["requests", "loaded", "happened"].includes(observation[0]);
      if (dependsOnLoading && (leavesSvgOpen(testCase) || importsInShadowRoot(testCase))) return undefined;
      if (observation[0] !== "happened" || !insertsStylesheet(testCase)) return observation;
      return ["happened", observation[1].filter((event) => !event.endsWith("style-src-elem refused a URL"))];
    },
  },
  {
    title: "A policy also names the preview",
    forgive([kind, value], { app, testCase }) {
      const embedded = testCase.preview === "embedded";
      // A browser hides nonces wherever a document's headers hold a policy.
      if (kind === "markup" && embedded) return [kind, value.replace(/nonce="\w*"/g, "")];
      if (kind === "attribute" && runsNoScript(testCase) && value.includes("-src")) return undefined;
      if (kind === "markup" && (runsNoScript(testCase) || refusesWriting(testCase)))
        return [kind, value.replace(/(?<=Security-Policy" content=")[^"]*|nonce="\w*"/g, "")];
      const [name, text] = kind === "header" ? value : [];
      if (name === "x-frame-options" && embedded) return undefined;
      if (!name?.startsWith("content-security-policy")) return [kind, value];
      const directives = text.split(/[;,]/).map((directive) => directive.trim().toLowerCase().split(/\s+/));
      const kept = directives.filter(([directive]) => directive && !(embedded && directive === "frame-ancestors"));
      const sources = kept.map((words) => words.filter((word) => !word.startsWith(app.origin)));
      return unlessEmpty(name, sources);
    },
  },
  {
    title: "An immutable file can outlive a change",
    imitate(ask, { gatewayAsked }) {
      const kept = new Map();
      return (request) => {
        const { method, name, headers } = request;
        const visitor = `${method} ${headers.cookie} ${headers["x-user"]}`;
        const reloads = /no-cache|max-age=0/.test(headers["cache-control"]);
        const held = kept.get(name);
        // The gateway is always free to ask. Where it did not and had to, the app's requests differ.
        if (held?.visitor === visitor && !reloads && !gatewayAsked(request)) return held.answer;
        const answer = ask(request);
        if (isImmutable(answer)) kept.set(name, { visitor, answer });
        else kept.delete(name);
        return answer;
      };
    },
  },
  {
    title: "A document is not revalidated by its date",
    imitate: (ask) => (request) => {
      const { "if-modified-since": _date, ...headers } = request.headers;
      return ask(headers["sec-fetch-dest"] === "document" ? { ...request, headers } : request);
    },
  },
  {
    title: "Some response headers are the gateway's",
    imitate:
      (ask, { testCase }) =>
      (request) => {
        const answer = ask(request);
        const said = answer.headers["cache-control"];
        const isProtectedDocument = testCase.preview !== "public" && request.headers["sec-fetch-dest"] === "document";
        if (!isProtectedDocument || (answer.status === 304 && !said)) return answer;
        return { ...answer, headers: { ...answer.headers, "cache-control": said ? `no-cache, ${said}` : "no-cache" } };
      },
    forgive([kind, value], { app, testCase }) {
      if (kind === "status text") return undefined;
      if (kind !== "header") return [kind, value];
      const [name, text] = value;
      const without = (dropped) => text.split(", ").filter((item) => !dropped.test(item));
      if (["connection", "keep-alive", "transfer-encoding", "date"].includes(name)) return undefined;
      if (name === "content-length" && testCase.chunked) return undefined;
      if (mayReadCompressedCopy(testCase) && /^(?:content-encoding|content-length|accept-ranges|vary)$/.test(name))
        return undefined;
      if (name === "x-robots-tag") return unlessEmpty(name, without(/^noindex$/));
      if (name === "vary") return unlessEmpty(name, without(/^Sec-Fetch-Dest$/));
      if (name === "cache-control") return unlessEmpty(name, without(/^(?:private|public)$/));
      if (name === "link") return [kind, [name, withOneSpelling(text, app)]];
      if (name === "content-type" && text === "") return undefined;
      return [kind, [name, typeof text === "string" ? text.trimEnd() : text]];
    },
  },
  { title: "The app sees a proxy" },
];

export function withoutIntended(observations, scene) {
  let left = observations;
  for (const { forgive } of INTENDED) {
    if (forgive) left = left.map((observation) => forgive(observation, scene)).filter(Boolean);
  }
  return left;
}

/** Wraps `ask`, which gives an app's answer to a request, in every difference that is imitated. */
export function withIntended(ask, scene) {
  return INTENDED.reduce((inner, { imitate }) => imitate?.(inner, scene) ?? inner, ask);
}

function isImmutable({ status, headers }) {
  const said = headers["cache-control"] ?? "";
  const isForbidden = /private|no-store|no-cache/.test(said) || "set-cookie" in headers || headers.vary === "*";
  return status === 200 && said.includes("immutable") && /max-age=[1-9]/.test(said) && !isForbidden;
}

/** The policies of a case, from its headers and from its `<meta>` tags. */
function policiesOf({ policies = [], opening = [], headers = [] }) {
  const inMeta = opening.filter((tag) => tag.includes("Content-Security-Policy"));
  const inHeaders = headers.filter(([name]) => name === "Content-Security-Policy").map(([, value]) => value);
  const written = inMeta.map((tag) => tag.replace(/^.*?content ?= ?["']?/s, "").replace(/&#32;/g, " "));
  return [...policies, ...written, ...inHeaders];
}

export function runsNoScript(testCase) {
  const forbidding = /^(?:(?:script|default)-src \S+none|sandbox allow-same-origin$)/i;
  return policiesOf(testCase).some((policy) => forbidding.test(policy));
}

/** Under these, the page script may not copy a `style`, or put a script's `src` back. */
export function refusesWriting(testCase) {
  const policies = [...policiesOf(testCase), ...(testCase.headers ?? []).flat()];
  const refusesStyles = (policy) => /^(?:default|style)-src/.test(policy) && !/unsafe-inline(?!.*strict)/.test(policy);
  return policies.some((policy) => refusesStyles(policy) || policy.startsWith("require-trusted-types-for"));
}

function mayCopyStyleText({ pieces = [], steps = [] }) {
  return /<style>|importmap/.test(pieces.join()) && steps.some((step) => step.includes("roundTrip"));
}

/** An `<svg>` or `<math>` that is followed by an end tag of some other element, or by part of a table. */
function leavesSvgOpen({ pieces = [] }) {
  // Chromium also fetches what only looks like an image in a CDATA section.
  if (/<(?:svg|math)><!\[CDATA/.test(pieces.join(""))) return true;
  const opened = pieces.findIndex((piece) => /^<(?:svg|math)>$/.test(piece));
  return opened >= 0 && pieces.slice(opened).some((piece) => /<\/|<td|<table|CDATA/.test(piece));
}

function importsInShadowRoot({ pieces = [] }) {
  return /shadowrootmode.*>import "http/s.test(pieces.join(""));
}

/** A browser asks for such a stylesheet at once, so a policy may refuse its address on localhost. */
function insertsStylesheet({ steps = [] }) {
  return /@import|rel=stylesheet/.test(steps.join());
}

/** The browser may hold a compressed copy under the app's own weak tag, and use it for a `fetch` after a 304. */
function mayReadCompressedCopy({ weakTag, validators, visits }) {
  return (
    weakTag && validators.flat().includes("ETag") && visits.some((visit) => /open|reload|frame|script/.test(visit))
  );
}

function unlessEmpty(name, items) {
  return items.length > 0 ? ["header", [name, items]] : undefined;
}

function unescaped(text) {
  return text
    .replace(/&(?:amp;)+/g, "&")
    .replaceAll("&lt;", "<")
    .replaceAll("&gt;", ">");
}

function withoutImportMaps(markup) {
  return markup.replace(/(type="importmap"[^>]*>)\{.*?(?=<\/script>|$)/gs, "$1");
}

/** Only the main port: a companion's address has to read as it does on localhost. */
function withOneOrigin(url, { origin, port }) {
  const own = [origin, `http://localhost:${port}`, `http://127.0.0.1:${port}`].find((start) => url?.startsWith(start));
  return own ? `{own}${url.slice(own.length)}` : url;
}

function withOneName(text, { origin, port }) {
  return text.replace(new RegExp(`${origin}(?!/__porthole)|http://(?:localhost|127.0.0.1):${port}`, "g"), "{own}");
}

function withOneSpelling(text, { origin, port, companion }) {
  return withOneName(text, { origin, port })
    .replaceAll(origin, "{own}")
    .replace(new RegExp(`(?:\\{own\\}/__porthole/|http://localhost:)${companion}/?`, "gi"), "{companion}/")
    .replace(/(?<=\{companion\}\/)(?:(?:a\/)?\.\.\/)+/g, "")
    .replace(/\s+(?=\{(?:own|companion)\})/g, "");
}
