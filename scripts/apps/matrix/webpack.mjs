import { checkForm, checkHotReload, checkPage, LOGO, STYLE } from "../checks.mjs";

export default {
  title: "webpack-dev-server",
  npm: { "webpack-dev-server": "6.4.1", webpack: "5.114.1", "webpack-cli": "7.3.3", "html-webpack-plugin": "5.6.8" },
  files: ({ origin }) => ({
    "webpack.config.js": `
      import { json } from "node:stream/consumers";
      import HtmlPlugin from "html-webpack-plugin";

      async function greet(req, res) {
        res.setHeader("content-type", "application/json");
        res.end(JSON.stringify({ greeting: "Hello, " + (await json(req)).name }));
      }

      export default {
        mode: "development",
        plugins: [new HtmlPlugin({ template: "src/index.ejs" })],
        devServer: { setupMiddlewares: (middlewares) => [...middlewares, { path: "/api/greet", middleware: greet }] },
      };`,
    "public/style.css": STYLE,
    "src/logo.svg": LOGO,
    "src/index.ejs": `
      <!doctype html><html><head><meta charset="utf-8"><link rel="stylesheet" href="/style.css"></head>
      <body><h1></h1><img><form><input name="name"><button>Send</button></form><p></p></body></html>`,
    "src/title.js": `
      document.querySelector("h1").textContent = "version 1";
      import.meta.webpackHot?.accept();`,
    "src/index.js": `
      import "./title.js";

      document.querySelector("img").src = new URL("./logo.svg", import.meta.url);
      document.querySelector("form").onsubmit = (event) => {
        event.preventDefault();
        const request = new XMLHttpRequest();
        request.open("POST", "${origin}/api/greet");
        request.onload = () => document.querySelector("p").append(JSON.parse(request.response).greeting);
        request.send(JSON.stringify({ name: event.target.elements.name.value }));
      };
      window.ready = true;`,
  }),
  // It listens on every interface, but --host would also change the address that the hot-reload client dials.
  start: ({ serve, port }) => serve(["webpack", "serve", "--port", port]),
  page: checkPage,
  form: checkForm("/"),
  hotReload: checkHotReload("src/title.js", "document"),
};
