// https://vite.dev/guide/backend-integration: the backend renders the page, and Vite serves only its assets.
import { checkForm, checkHotReload, checkPage, LOGO, STYLE } from "../checks.mjs";

export default {
  title: "A backend's page, with Vite and React on a second port",
  npm: { vite: "8.4.4", "@vitejs/plugin-react": "6.3.1", react: "19.3.1", "react-dom": "19.3.1", express: "5.3.0" },
  companion: true,
  files: ({ port, companion }) => ({
    "server.js": `
      import { readFileSync } from "node:fs";
      import express from "express";

      let name;
      express()
        .get("/", (req, res) => res.send(readFileSync("page.html", "utf8")))
        .post("/greet", express.urlencoded(), (req, res) => {
          name = req.body.name;
          res.redirect(303, "/done");
        })
        .get("/done", (req, res) => res.send("<!doctype html><p>Hello, " + name.replaceAll("<", "&lt;")))
        .listen(${port}, "localhost");`,
    "page.html": `
      <!doctype html><html><head>
      <script type="module">
        import RefreshRuntime from "http://localhost:${companion}/@react-refresh";
        RefreshRuntime.injectIntoGlobalHook(window);
        window.$RefreshReg$ = () => {};
        window.$RefreshSig$ = () => (type) => type;
        window.__vite_plugin_react_preamble_installed__ = true;
      </script>
      <script type="module" src="http://localhost:${companion}/@vite/client"></script>
      <script type="module" src="http://localhost:${companion}/src/main.jsx"></script>
      </head><body><div id="root"></div>
      <form method="post" action="/greet"><input name="name"><button>Send</button></form></body></html>`,
    // The guide asks for `server.origin`: without it, imported images are looked for on the backend.
    "vite.config.js": `
      import react from "@vitejs/plugin-react";
      export default {
        plugins: [react()],
        server: { origin: "http://localhost:${companion}" },
        build: { manifest: true, rolldownOptions: { input: "src/main.jsx" } },
      };`,
    "src/style.css": STYLE,
    "src/logo.svg": LOGO,
    "src/main.jsx": `
      import { createRoot } from "react-dom/client";
      import App from "./App.jsx";
      import "./style.css";
      createRoot(document.getElementById("root")).render(<App />);`,
    "src/App.jsx": `
      import { useEffect, useState } from "react";
      import logo from "./logo.svg?no-inline";
      export default function App() {
        const [clicks, setClicks] = useState(0);
        useEffect(() => { window.ready = true; }, []);
        return <><h1>version 1</h1><img src={logo} /><button onClick={() => setClicks(clicks + 1)}>clicks: {clicks}</button></>;
      }`,
  }),
  start({ serve, companion }) {
    serve(["node", "server.js"]);
    serve(["vite", "--port", companion]);
  },
  page: checkPage,
  form: checkForm("/done"),
  hotReload: checkHotReload("src/App.jsx", "state"),
};
