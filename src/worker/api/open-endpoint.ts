import type * as z from "zod";
import { otherOrigin } from "../../core/access/fetch-metadata.ts";
import { PortholeError } from "../../core/errors.ts";
import { check } from "../../core/routes/checks.ts";
import { publicOrigin } from "../../core/settings/settings.ts";
import type { Visit } from "../visit/visit.ts";
import { type Api, asJson, readJson, responsesOf } from "./endpoint.ts";

/** Anyone may send one, so a body is small. */
const MAX_BODY_BYTES = 4096;

interface OpenEndpoint<Body, Result> {
  name: string;
  summary: string;
  body?: z.ZodType<Body>;
  result: z.ZodType<Result>;
  status?: 201;
  handle(visit: Visit, body: Body): Promise<NoInfer<Result>>;
}

/** Like `endpoint`, for a call that takes no token. */
export function openEndpoint<Body, Result>(api: Api, route: string, spec: OpenEndpoint<Body, Result>): void {
  const [method = "", path = ""] = route.split(" ");
  const { status = 200 } = spec;
  api.openAPIRegistry.registerPath({
    method: method.toLowerCase() as "get",
    path,
    operationId: spec.name,
    summary: spec.summary,
    security: [],
    request: { body: spec.body && { content: asJson(spec.body), required: !spec.body.safeParse({}).success } },
    responses: responsesOf(spec.result, [status]),
  });

  api.on(method, path, async ({ env: { visit } }) => {
    // Otherwise any page could use up what its visitor's address is allowed.
    if (otherOrigin(visit.request.headers, publicOrigin(visit.settings, "api")) !== undefined)
      throw new PortholeError("origin_refused", "A web page may not make this call.");
    const body = spec.body && check(spec.body, await readJson(visit.request, MAX_BODY_BYTES));
    return Response.json(await spec.handle(visit, body as Body), { status, headers: { "cache-control": "no-store" } });
  });
}
