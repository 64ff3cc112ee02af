// Preloaded into a connector, so that it finds a gateway under the tests' domain, and no other name at all.
const dns = require("node:dns");

const { lookup } = dns;
dns.lookup = (name, ...rest) => {
  if (name.endsWith(".elsewhere.test") || name === "127.0.0.1") return lookup("127.0.0.1", ...rest);
  if (name === "localhost" || name === "::1") return lookup(name, ...rest);
  process.nextTick(rest.at(-1), Object.assign(new Error(`${name} is not a test's name`), { code: "ENOTFOUND" }));
};
