import { checkForm, checkPage, LOGO, STYLE } from "../checks.mjs";

export default {
  title: "FastAPI",
  apt: ["python3-fastapi", "python3-uvicorn", "python3-jinja2", "python3-multipart", "python3-itsdangerous"],
  files: () => ({
    "main.py": `
      from secrets import token_hex
      from fastapi import FastAPI, Form, Request
      from fastapi.responses import RedirectResponse
      from fastapi.staticfiles import StaticFiles
      from fastapi.templating import Jinja2Templates
      from starlette.middleware.sessions import SessionMiddleware

      app = FastAPI()
      app.add_middleware(SessionMiddleware, secret_key=token_hex())
      app.mount("/static", StaticFiles(directory="static"), name="static")
      templates = Jinja2Templates(directory="templates")

      @app.get("/")
      def home(request: Request):
          return templates.TemplateResponse("home.html", {"request": request})

      @app.post("/greet")
      def greet(request: Request, name: str = Form()):
          request.session["name"] = name
          return RedirectResponse(request.url_for("done"), 303)

      @app.get("/done")
      def done(request: Request):
          return templates.TemplateResponse("done.html", {"request": request})`,
    "static/style.css": STYLE,
    "static/logo.svg": LOGO,
    "static/main.js": "window.ready = true;",
    // `url_for` gives absolute addresses.
    "templates/home.html": `
      <!doctype html><html><head><link rel="stylesheet" href="{{ url_for('static', path='/style.css') }}"></head><body>
      <h1>version 1</h1><img src="{{ url_for('static', path='/logo.svg') }}">
      <form method="post" action="{{ url_for('greet') }}"><input name="name"><button>Send</button></form>
      <script src="{{ url_for('static', path='/main.js') }}"></script></body></html>`,
    "templates/done.html": "<!doctype html><p>Hello, {{ request.session.name }}</p>",
  }),
  start: ({ serve, port }) => serve(["python3", "-m", "uvicorn", "main:app", "--port", port]),
  page: checkPage,
  form: checkForm("/done"),
};
