// The console's forms. Each ends in a redirect, so that a reload repeats nothing.
// A program posts without the hidden fields `once` and `from`, and gets its answer directly.
import { Hono } from "hono";
import { linkInput, revocation } from "../../core/api/inputs.ts";
import { queryOf } from "../../core/http/query.ts";
import { check } from "../../core/routes/checks.ts";
import { redirect } from "../pages/layout.ts";
import { readForm } from "../transport/bodies.ts";
import { type ConsoleContext, type ConsoleEnv, requireManageable } from "./context.ts";
import { type NewSecret, newSecretCookie } from "./new-secret.ts";
import { doOnce, shareWithRepeats } from "./once.ts";
import { openingPage } from "./pages/opening.ts";
import { revokePreviewPage } from "./pages/revoke.ts";
import { secretPage } from "./pages/secret.ts";
import { OWN_LINK_MINUTES } from "./parts/open.ts";
import { cursorOf, pathTo, viewOf } from "./view.ts";

const SAYS_SOMETHING = /[\p{L}\p{N}]/u;

export const actions = new Hono<ConsoleEnv>();

actions.post("/previews/:id/links", async (c) => {
  const form = await readForm(c.req.raw);
  const { ttlSeconds } = check(linkInput, { ttlSeconds: Number(form.get("ttl") ?? 3600) });
  return makeSecret(c, form, "link", async (previewId) => {
    const { id, url } = await c.var.manage("createLink", previewId, ttlSeconds);
    return { id, value: url };
  });
});

actions.post("/previews/:id/pin", async (c) =>
  makeSecret(c, await readForm(c.req.raw), "pin", async (previewId) => {
    const { pinId = "", pin = "" } = await c.var.manage("rotatePin", previewId);
    return { id: pinId, value: pin };
  }),
);

actions.post("/previews/:id/open", async (c) => {
  const formId = (await readForm(c.req.raw)).get("once") ?? "";
  const link = await shareWithRepeats(c.env.visit, formId, () =>
    c.var.manage("createLink", c.req.param("id"), OWN_LINK_MINUTES * 60),
  );
  return openingPage(link);
});

actions.post("/previews/:id/revoke", async (c) => {
  const { actor, manage } = c.var;
  const id = c.req.param("id");
  const form = await readForm(c.req.raw);
  const { reason } = check(revocation, { reason: form.get("reason")?.trim() || undefined });
  if (!form.has("from")) {
    await manage("revokePreview", id, reason);
    return redirect("/?show=all", [], 303);
  }

  const view = viewOf(queryOf(c.req.url));
  const from = form.get("from") === "list" ? "list" : "page";
  if (!SAYS_SOMETHING.test(reason ?? "")) {
    const preview = await manage("getPreviewOutlook", id);
    requireManageable(actor, preview);
    return revokePreviewPage(actor, view, preview, { from, lacksReason: true });
  }
  await manage("revokePreview", id, reason);
  const place = { ...view, revoked: id };
  return redirect(from === "list" ? `${pathTo("/", place)}#${id}` : pathTo(`/previews/${id}`, place), [], 303);
});

actions.post("/links/:id/revoke", async (c) => {
  const query = queryOf(c.req.url);
  const place = { ...viewOf(query), cursor: cursorOf(query.cursor) };
  const isOwnForm = (await readForm(c.req.raw)).has("from");
  const { id, previewId } = await c.var.manage("revokeLink", c.req.param("id"));
  return redirect(pathTo(`/previews/${previewId}`, isOwnForm ? { ...place, link: id } : {}), [], 303);
});

async function makeSecret(
  c: ConsoleContext,
  form: URLSearchParams,
  kind: "link" | "pin",
  make: (previewId: string) => Promise<NewSecret>,
): Promise<Response> {
  const { actor, manage } = c.var;
  const { visit } = c.env;
  const view = viewOf(queryOf(c.req.url));
  const preview = await manage("getPreviewOutlook", c.req.param("id") ?? "");
  requireManageable(actor, preview);
  const formId = form.get("once");
  if (formId === null) return secretPage(actor, preview, kind, await make(preview.id));

  const secret = await doOnce(visit, formId, () => make(preview.id));
  const page = pathTo(`/previews/${preview.id}`, { ...view, [kind]: secret.id });
  return redirect(page, [await newSecretCookie(visit, secret)], 303);
}
