import { checkForm, checkHotReload, checkPage, LOGO, STYLE, sendName } from "../checks.mjs";

async function withoutJavaScript(visit) {
  await visit.open();
  await sendName(visit, "/done");
}
withoutJavaScript.javaScript = false;

export default {
  title: "Next.js",
  npm: { next: "16.5.2", react: "19.3.1", "react-dom": "19.3.1" },
  files: ({ origin }) => ({
    "public/logo.svg": LOGO,
    "app/style.css": STYLE,
    "app/layout.js": `
      import "./style.css";
      export default function Layout({ children }) { return <html lang="en"><body>{children}</body></html>; }`,
    "app/page.js": `
      import { cookies } from "next/headers";
      import { redirect } from "next/navigation";
      import Counter from "./counter";

      async function greet(form) {
        "use server";
        (await cookies()).set("name", form.get("name"));
        redirect("/done");
      }

      export default function Page() {
        return <main>
          <Counter />
          <img src="${origin}/logo.svg" alt="" />
          <a href="${origin}/about">About</a>
          <form action={greet}><input name="name" /><button>Send</button></form>
        </main>;
      }`,
    "app/counter.js": `
      "use client";
      import { useEffect, useState } from "react";
      export default function Counter() {
        const [clicks, setClicks] = useState(0);
        useEffect(() => { window.ready = true; }, []);
        return <><h1>version 1</h1><button onClick={() => setClicks(clicks + 1)}>clicks: {clicks}</button></>;
      }`,
    "app/about/page.js": "export default function About() { return <p>About us</p>; }",
    "app/done/page.js": `
      import { cookies } from "next/headers";
      export default async function Done() { return <p>Hello, {(await cookies()).get("name")?.value}</p>; }`,
  }),
  // Next.js would listen on every interface.
  start: ({ serve, port }) => serve(["next", "dev", "--port", port, "--hostname", "localhost"]),
  async page(visit) {
    await checkPage(visit);
    await visit.page.getByRole("link", { name: "About" }).click();
    await visit.sees("About us");
    await visit.landsOn("/about");
  },
  async form(visit) {
    await checkForm("/done")(visit);
    await visit.also("Without JavaScript", withoutJavaScript);
  },
  hotReload: checkHotReload("app/counter.js", "state"),
};
