import { randomUUID } from "node:crypto";
import { checkPage, LOGO, openReady, STYLE, sendName, typedName } from "../checks.mjs";

export default {
  title: "better-auth",
  npm: { "better-auth": "1.7.30", express: "5.3.0", vite: "8.4.4" },
  files: ({ origin, port }) => ({
    "server.js": `
      import { betterAuth } from "better-auth";
      import { toNodeHandler } from "better-auth/node";
      import express from "express";

      const auth = betterAuth({ emailAndPassword: { enabled: true } });
      express().all("/api/auth/*rest", toNodeHandler(auth)).use(express.static("dist")).listen(${port}, "localhost");`,
    "public/logo.svg": LOGO,
    "style.css": STYLE,
    "index.html": `
      <!doctype html><html><head><meta charset="utf-8"><link rel="stylesheet" href="/style.css"></head><body>
      <h1>version 1</h1><img src="/logo.svg"><form><input name="name"><button>Send</button></form><p></p>
      <script type="module" src="/main.js"></script></body></html>`,
    "main.js": `
      import { createAuthClient } from "better-auth/client";

      const client = createAuthClient({ baseURL: "${origin}" });
      const say = (text) => document.querySelector("p").replaceChildren(text);
      async function greet() {
        const { data } = await client.getSession();
        say(data ? "Hello, " + data.user.name : "Signed out");
      }

      document.querySelector("form").onsubmit = async (event) => {
        event.preventDefault();
        const account = { email: crypto.randomUUID() + "@example.com", password: crypto.randomUUID() };
        const { error } = await client.signUp.email({ ...account, name: event.target.elements.name.value });
        if (error) say(error.message);
        else await greet();
      };
      greet().then(() => { window.ready = true; });`,
  }),
  async start({ run, serve, origin }) {
    await run(["vite", "build"]);
    // The two variables that its installation guide puts in .env.
    serve(["node", "server.js"], { BETTER_AUTH_SECRET: randomUUID(), BETTER_AUTH_URL: origin });
  },
  page: checkPage,
  async form(visit) {
    await openReady(visit);
    await visit.sees("Signed out");
    await sendName(visit, "/");
    await visit.page.reload();
    await visit.sees(`Hello, ${typedName(visit.project)}`);
  },
};
