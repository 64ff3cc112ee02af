import { checkForm, checkHotReload, checkPage, LOGO, STYLE } from "../checks.mjs";

export default {
  title: "React Router",
  npm: {
    "react-router": "8.5.5",
    "@react-router/dev": "8.5.5",
    "@react-router/node": "8.5.5",
    isbot: "5.2.5",
    react: "19.3.1",
    "react-dom": "19.3.1",
    vite: "8.4.4",
  },
  files: () => ({
    "vite.config.js": `
      import { reactRouter } from "@react-router/dev/vite";
      export default { plugins: [reactRouter()] };`,
    "public/logo.svg": LOGO,
    "app/app.css": STYLE,
    "app/routes.js": `
      import { index, route } from "@react-router/dev/routes";
      export default [index("home.jsx"), route("done", "done.jsx")];`,
    "app/root.jsx": `
      import { Links, Meta, Outlet, Scripts } from "react-router";
      import "./app.css";
      export default function Root() {
        return <html lang="en"><head><meta charSet="utf-8" /><Meta /><Links /></head><body><Outlet /><Scripts /></body></html>;
      }`,
    "app/cookie.server.js": `
      import { createCookie } from "react-router";
      export const cookie = createCookie("name");`,
    "app/home.jsx": `
      import { useEffect, useState } from "react";
      import { Form, redirect } from "react-router";
      import { cookie } from "./cookie.server";

      export async function action({ request }) {
        const name = (await request.formData()).get("name");
        return redirect("/done", { headers: { "Set-Cookie": await cookie.serialize(name) } });
      }

      export default function Home() {
        const [clicks, setClicks] = useState(0);
        useEffect(() => { window.ready = true; }, []);
        return <main>
          <h1>version 1</h1><img src="/logo.svg" alt="" />
          <button onClick={() => setClicks(clicks + 1)}>clicks: {clicks}</button>
          <Form method="post"><input name="name" /><button>Send</button></Form>
        </main>;
      }`,
    "app/done.jsx": `
      import { cookie } from "./cookie.server";
      export const loader = async ({ request }) => ({ name: await cookie.parse(request.headers.get("Cookie")) });
      export default function Done({ loaderData }) { return <p>Hello, {loaderData.name}</p>; }`,
  }),
  start: ({ serve, port }) => serve(["react-router", "dev", "--port", port]),
  page: checkPage,
  form: checkForm("/done"),
  hotReload: checkHotReload("app/home.jsx", "state"),
};
