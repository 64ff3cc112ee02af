import { checkHotReload, checkPage, LOGO, openReady, STYLE, sendName } from "../checks.mjs";

export default {
  title: "Vite, with an Express API on a second port",
  npm: { vite: "8.4.4", express: "5.3.0", cors: "2.8.6", "cookie-parser": "1.4.7" },
  companion: true,
  files: ({ origin, companion }) => ({
    "api.js": `
      import { randomUUID } from "node:crypto";
      import cookieParser from "cookie-parser";
      import cors from "cors";
      import express from "express";

      const [names, tokens] = [new Map(), new Set()];
      express()
        .use(cors({ origin: "${origin}", credentials: true }), cookieParser(), express.json(), express.static("uploads"))
        .post("/login", (req, res) => {
          const [session, token] = [randomUUID(), randomUUID()];
          names.set(session, req.body.name);
          tokens.add(token);
          res.cookie("session", session, { httpOnly: true, sameSite: "lax" });
          res.cookie("scoped", "yes", { httpOnly: true, path: "/v1" });
          res.json({ token });
        })
        .get("/me", (req, res) => res.json({ name: names.get(req.cookies.session), scoped: req.cookies.scoped }))
        .get("/v1/cookie", (req, res) => res.sendStatus(req.cookies.scoped ? 200 : 401))
        .get("/v1/bearer", (req, res) => res.sendStatus(tokens.has(req.get("authorization")?.slice(7)) ? 200 : 401))
        .listen(${companion}, "localhost");`,
    "uploads/logo.svg": LOGO,
    "index.html": `
      <!doctype html><html><head><meta charset="utf-8"><link rel="stylesheet" href="/style.css"></head><body>
      <h1></h1><img><form><input name="name"><button>Send</button></form><ul></ul>
      <script type="module" src="/main.js"></script></body></html>`,
    "style.css": STYLE,
    "title.js": `
      document.querySelector("h1").textContent = "version 1";
      import.meta.hot?.accept();`,
    "main.js": `
      import "./title.js";

      const API = "http://localhost:${companion}";
      const call = (path, init) => fetch(API + path, { credentials: "include", ...init });
      const say = (text) => document.querySelector("ul").appendChild(document.createElement("li")).append(text);

      document.querySelector("img").src = API + "/logo.svg";
      document.querySelector("form").onsubmit = async (event) => {
        event.preventDefault();
        const body = JSON.stringify({ name: event.target.elements.name.value });
        const login = await call("/login", { method: "POST", headers: { "content-type": "application/json" }, body });
        const headers = { authorization: "Bearer " + (await login.json()).token };
        const me = await (await call("/me")).json();
        say("Hello, " + me.name);
        say("scoped cookie outside /v1: " + (me.scoped ?? "none"));
        say("scoped cookie under /v1: " + (await call("/v1/cookie")).status);
        say("bearer token: " + (await call("/v1/bearer", { headers })).status);
      };
      window.ready = true;`,
  }),
  start({ serve, port }) {
    serve(["node", "api.js"]);
    serve(["vite", "--port", port]);
  },
  page: checkPage,
  async form(visit) {
    await openReady(visit);
    await sendName(visit, "/");
    await visit.sees("scoped cookie outside /v1: none");
    await visit.sees("scoped cookie under /v1: 200");
    await visit.sees("bearer token: 200");
  },
  hotReload: checkHotReload("title.js", "document"),
};
