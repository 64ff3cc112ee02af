import { checkForm, checkHotReload, checkPage, LOGO, STYLE } from "../checks.mjs";

export default {
  title: "Nuxt",
  npm: { nuxt: "4.7.1", vue: "3.5.48" },
  files: () => ({
    "nuxt.config.js": 'export default defineNuxtConfig({ compatibilityDate: "2026-01-01", css: ["~/style.css"] });',
    "public/logo.svg": LOGO,
    "app/style.css": STYLE,
    "app/pages/index.vue": `
      <script setup>
      const [clicks, name] = [ref(0), ref("")];
      onMounted(() => { window.ready = true; });
      async function send() {
        await $fetch("/api/name", { method: "POST", body: { name: name.value } });
        await navigateTo("/done");
      }
      </script>
      <template>
        <main>
          <h1>version 1</h1><img src="/logo.svg" alt="">
          <button @click="clicks++">clicks: {{ clicks }}</button>
          <form @submit.prevent="send"><input v-model="name" name="name"><button>Send</button></form>
        </main>
      </template>`,
    "app/pages/done.vue": `
      <script setup>const { data } = await useFetch("/api/name");</script>
      <template><p>Hello, {{ data.name }}</p></template>`,
    "server/api/name.get.js": 'export default defineEventHandler((event) => ({ name: getCookie(event, "name") }));',
    "server/api/name.post.js": `
      export default defineEventHandler(async (event) => {
        setCookie(event, "name", (await readBody(event)).name, { httpOnly: true });
        return {};
      });`,
  }),
  // Until it has built, Nuxt answers with a loading page.
  start: ({ serve, port }) => serve(["nuxt", "dev", "--port", port]).waitFor(/Nitro.* built/, 90_000),
  page: checkPage,
  form: checkForm("/done"),
  hotReload: checkHotReload("app/pages/index.vue", "state"),
};
