import { checkForm, checkHotReload, checkPage, LOGO, STYLE } from "../checks.mjs";

const build = {
  builder: "@angular/build:application",
  options: {
    browser: "src/main.ts",
    tsConfig: "tsconfig.json",
    assets: [{ glob: "**/*", input: "public" }],
    styles: ["src/styles.css"],
    optimization: false,
  },
};
const serve = { builder: "@angular/build:dev-server", options: { buildTarget: "app:build" } };

export default {
  title: "Angular, with an API on a second port",
  npm: {
    "@angular/core": "22.3.4",
    "@angular/common": "22.3.4",
    "@angular/compiler": "22.3.4",
    "@angular/compiler-cli": "22.3.4",
    "@angular/platform-browser": "22.3.4",
    "@angular/build": "22.3.1",
    "@angular/cli": "22.3.1",
    rxjs: "7.8.2",
    tslib: "2.8.1",
    typescript: "6.0.3",
    express: "5.3.0",
    cors: "2.8.6",
  },
  companion: true,
  files: ({ origin, companion }) => ({
    "api.js": `
      import cors from "cors";
      import express from "express";
      express()
        .use(cors({ origin: "${origin}" }), express.json())
        .post("/greet", (req, res) => res.json({ greeting: "Hello, " + req.body.name }))
        .listen(${companion}, "localhost");`,
    "angular.json": JSON.stringify({
      version: 1,
      projects: { app: { projectType: "application", root: "", sourceRoot: "src", architect: { build, serve } } },
    }),
    "tsconfig.json": JSON.stringify({
      compilerOptions: { target: "ES2022", module: "preserve", experimentalDecorators: true, skipLibCheck: true },
      include: ["src/**/*.ts"],
    }),
    "public/logo.svg": LOGO,
    "src/styles.css": STYLE,
    "src/index.html": `
      <!doctype html><html lang="en"><head><meta charset="utf-8"><base href="/"></head>
      <body><app-root></app-root></body></html>`,
    "src/main.ts": `
      import { provideHttpClient } from "@angular/common/http";
      import { bootstrapApplication } from "@angular/platform-browser";
      import { App } from "./app";
      bootstrapApplication(App, { providers: [provideHttpClient()] }).then(() => Object.assign(window, { ready: true }));`,
    "src/app.ts": `
      import { HttpClient } from "@angular/common/http";
      import { Component, inject, signal } from "@angular/core";

      @Component({ selector: "app-root", templateUrl: "./app.html" })
      export class App {
        http = inject(HttpClient);
        clicks = signal(0);
        greeting = signal("");
        send(name: string) {
          this.http
            .post<{ greeting: string }>("http://localhost:${companion}/greet", { name })
            .subscribe(({ greeting }) => this.greeting.set(greeting));
        }
      }`,
    "src/app.html": `
      <h1>version 1</h1><img src="logo.svg" alt="">
      <button (click)="clicks.set(clicks() + 1)">clicks: {{ clicks() }}</button>
      <form (submit)="$event.preventDefault(); send(field.value)"><input #field name="name"><button>Send</button></form>
      <p>{{ greeting() }}</p>`,
  }),
  start(project) {
    project.serve(["node", "api.js"]);
    project.serve(["ng", "serve", "--port", project.port]);
  },
  page: checkPage,
  form: checkForm("/"),
  hotReload: checkHotReload("src/app.html", "state"),
};
