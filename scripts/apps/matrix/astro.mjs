import { checkForm, checkHotReload, checkPage, LOGO, STYLE } from "../checks.mjs";

export default {
  title: "Astro",
  npm: { astro: "7.5.1", "@astrojs/node": "11.1.13" },
  files: () => ({
    // Rendered on demand, which is when Astro checks a form's origin.
    "astro.config.js": `
      import node from "@astrojs/node";
      export default { output: "server", adapter: node({ mode: "standalone" }) };`,
    "public/logo.svg": LOGO,
    "src/style.css": STYLE,
    "src/pages/index.astro": `
      ---
      import "../style.css";
      if (Astro.request.method === "POST") {
        Astro.cookies.set("name", (await Astro.request.formData()).get("name"));
        return Astro.redirect(new URL("/done", Astro.url).href, 303);
      }
      ---
      <html lang="en"><head><meta charset="utf-8"></head><body>
        <h1>version 1</h1><img src={new URL("/logo.svg", Astro.url)} alt="">
        <form method="post"><input name="name"><button>Send</button></form>
        <script>window.ready = true;</script>
      </body></html>`,
    "src/pages/done.astro": `
      <html lang="en"><head><meta charset="utf-8"></head>
      <body><p>Hello, {Astro.cookies.get("name")?.value}</p></body></html>`,
  }),
  start: ({ serve, port }) => serve(["astro", "dev", "--port", port]),
  page: checkPage,
  form: checkForm("/done"),
  hotReload: checkHotReload("src/pages/index.astro", "nothing"),
};
