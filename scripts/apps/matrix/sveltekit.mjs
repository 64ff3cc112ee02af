import { checkForm, checkHotReload, checkPage, LOGO, STYLE } from "../checks.mjs";

export default {
  title: "SvelteKit",
  npm: { "@sveltejs/kit": "3.5.3", svelte: "5.61.1", "@sveltejs/vite-plugin-svelte": "7.3.3", vite: "8.4.4" },
  files: () => ({
    "vite.config.js": `
      import { sveltekit } from "@sveltejs/kit/vite";
      export default { plugins: [sveltekit()] };`,
    "static/logo.svg": LOGO,
    "src/app.css": STYLE,
    "src/app.html": `
      <!doctype html><html lang="en"><head><meta charset="utf-8">%sveltekit.head%</head>
      <body><div style="display: contents">%sveltekit.body%</div></body></html>`,
    "src/routes/+page.svelte": `
      <script>
        import { onMount } from "svelte";
        import { enhance } from "$app/forms";
        import "../app.css";
        onMount(() => { window.ready = true; });
      </script>
      <h1>version 1</h1><img src="/logo.svg" alt="">
      <form method="POST" use:enhance><input name="name"><button>Send</button></form>`,
    // With `use:enhance`, this absolute address travels in JSON.
    "src/routes/+page.server.js": `
      import { redirect } from "@sveltejs/kit";
      export const actions = {
        async default({ request, cookies, url }) {
          cookies.set("name", (await request.formData()).get("name"), { path: "/" });
          redirect(303, new URL("/done", url));
        },
      };`,
    "src/routes/done/+page.server.js": 'export const load = ({ cookies }) => ({ name: cookies.get("name") });',
    "src/routes/done/+page.svelte": "<script>let { data } = $props();</script><p>Hello, {data.name}</p>",
  }),
  start: ({ serve, port }) => serve(["vite", "dev", "--port", port]),
  page: checkPage,
  form: checkForm("/done"),
  hotReload: checkHotReload("src/routes/+page.svelte", "document"),
};
