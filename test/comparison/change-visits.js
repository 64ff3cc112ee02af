// Who visits a changing app, in which ways, and what they see.
import { DATA, DOCUMENT } from "./changing-app.js";

/** What tells each kind of visitor from the others. */
const TRAITS = {
  "with a cookie": { user: "1" },
  "with another cookie": { user: "2" },
  "with a header": { headers: { "x-user": "3" } },
};

/** The visitors of one case on one side. Each has a profile, whose cache is empty since each case has its own URLs. */
export class Visitors {
  #browser;
  #arrived = [];

  constructor(browser) {
    this.#browser = browser;
  }

  /** One whose name starts with "new" is a different person each time. */
  async get(who) {
    const known = !who.startsWith("new") && this.#arrived.find((visitor) => visitor.who === who);
    if (known) return known;
    const { url, profile } = this.#browser;
    const { user, headers } = TRAITS[who.replace("new ", "")] ?? {};
    const visitor = { ...(await profile(this.#arrived.length)), who, url, headers };
    this.#arrived.push(visitor);
    if (user) await visitor.context.addCookies([{ name: "user", value: user, url }]);
    return visitor;
  }

  async leave() {
    for (const { context } of this.#arrived) await context.clearCookies({ name: /^(?:user|made)$/ });
  }
}

/** A visit does each of its loads in a `takeTurn`, which notes what was seen and what the app was asked meanwhile. */
export const VISITS = {
  async open(visitor, takeTurn) {
    // Going to the address that is already open would be a reload.
    if (isOpen(visitor)) await goElsewhere(visitor);
    await takeTurn(() => load(visitor, "default", () => visitor.page.goto(visitor.url + DOCUMENT)));
  },
  async reload(visitor, takeTurn) {
    if (!isOpen(visitor)) await VISITS.open(visitor, takeTurn);
    await takeTurn(() => load(visitor, "no-cache", () => visitor.page.reload()));
  },
  async forceReload(visitor, takeTurn) {
    const { page, devtools } = visitor;
    if (!isOpen(visitor)) await VISITS.open(visitor, takeTurn);
    const reload = () => Promise.all([page.waitForEvent("load"), devtools.send("Page.reload", { ignoreCache: true })]);
    await takeTurn(() => load(visitor, "reload", reload));
  },
  async send(visitor, takeTurn, method, name) {
    await goElsewhere(visitor);
    await takeTurn(() => visitor.page.evaluate(readFetched, [name, { method, headers: visitor.headers }]));
  },
};

const isOpen = ({ page, url }) => page.url() === url + DOCUMENT;
const goElsewhere = ({ page, url }) => page.goto(`${url}elsewhere`);

async function load({ page, headers }, cache, navigate) {
  await navigate();
  const shown = await page.evaluate(readShown);
  return [...shown, ...(await page.evaluate(readFetched, [DATA, { cache, headers }]))];
}

function readShown() {
  const stamps = {
    document: `${document.contentType} ${document.title}`,
    scripts: [...recorded.happened].filter((event) => event.startsWith("ran ")).sort(),
    stylesheet: getComputedStyle(document.documentElement).getPropertyValue("--stamp"),
    image: document.images[0]?.naturalWidth,
  };
  return Object.entries(stamps).map((stamp) => ["shown", stamp]);
}

async function readFetched([name, init]) {
  const response = await fetch(name, init).catch(() => undefined);
  if (!response) return [["fetched", "refused"]];
  const body = await response.text();
  const compared = /^(?:content-(?:type|encoding|security-policy)|etag|last-modified|cache-control|vary)$/;
  const headers = [...response.headers].filter(([header]) => compared.test(header));
  return [
    ["fetched", `${response.status} ${body.length} ${body.slice(0, 40)} ${body.slice(-20)}`],
    ...headers.map((pair) => ["header", pair]),
  ];
}
