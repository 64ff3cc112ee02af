import type { OpenAPIHono, RouteConfig } from "@hono/zod-openapi";
import * as z from "zod";
import type { Actor } from "../../core/access/actor.ts";
import { parseJson } from "../../core/api/json-body.ts";
import { withQueryWarning } from "../../core/api/unknown-parameters.ts";
import { bearerOf } from "../../core/credentials/secrets.ts";
import { PortholeError } from "../../core/errors.ts";
import { queryOf } from "../../core/http/query.ts";
import { check } from "../../core/routes/checks.ts";
import { actorOf, type Manage, managerFor } from "../directory/manage.ts";
import { checkDeclaredLength, readText } from "../transport/bodies.ts";
import type { AppEnv, Visit } from "../visit/visit.ts";
import { failure } from "./outputs.ts";

export const MAX_API_BODY_BYTES: number = 1024 * 1024;

export type Api = OpenAPIHono<AppEnv>;

interface Call<Body, Query> {
  visit: Visit;
  actor: Actor;
  manage: Manage;
  body: Body;
  query: Query;
  /** The path's `{id}`. */
  id: string;
  param(name: string): string;
  /** Answers with this status instead of the endpoint's first. */
  setStatus(status: 200): void;
}

interface Endpoint<Body, Query, Result> {
  /** The operation's ID in the OpenAPI document. */
  name: string;
  summary: string;
  body?: z.ZodType<Body>;
  /** Rewrites other accepted spellings of the body into the documented one. */
  normalise?(body: unknown): unknown;
  query?: z.ZodType<Query> & z.ZodObject;
  result: z.ZodType<Result>;
  statuses?: (200 | 201)[];
  handle(call: Call<Body, Query>): Promise<NoInfer<Result>>;
}

/** Adds a route whose schemas both check its input and describe it in the OpenAPI document. */
export function endpoint<Body, Query, Result>(api: Api, route: string, spec: Endpoint<Body, Query, Result>): void {
  const [method = "", path = ""] = route.split(" ");
  const { statuses = [200] } = spec;
  const names = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => [name, z.string()]);
  api.openAPIRegistry.registerPath({
    method: method.toLowerCase() as "get",
    path,
    operationId: spec.name,
    summary: spec.summary,
    request: {
      params: z.object(Object.fromEntries(names)),
      query: spec.query,
      body: spec.body && { content: asJson(spec.body), required: !spec.body.safeParse({}).success },
    },
    responses: responsesOf(spec.result, statuses),
  });

  api.on(method, path.replace(/\{(\w+)\}/g, ":$1"), async (c) => {
    const { visit } = c.env;
    const actor = await authenticate(visit);
    const sent = spec.body && (await readJson(visit.request));
    const parameters = queryOf(c.req.url);
    const given = Object.entries(parameters).filter(([, value]) => value);
    let status = statuses[0] as 200 | 201;
    const result = await spec.handle({
      visit,
      actor,
      manage: managerFor(visit.env, actor),
      body: (spec.body && check(spec.body, spec.normalise ? spec.normalise(sent) : sent)) as Body,
      query: (spec.query && check(spec.query, Object.fromEntries(given))) as Query,
      id: c.req.param("id") ?? "",
      param: (name) => c.req.param(name) ?? "",
      setStatus: (chosen) => {
        status = chosen;
      },
    });
    const answer = spec.query ? withQueryWarning(result, parameters, spec.query) : result;
    return Response.json(answer, { status, headers: { "cache-control": "no-store" } });
  });
}

export function asJson(schema: z.ZodType): Record<string, { schema: z.ZodType }> {
  return { "application/json": { schema } };
}

export function responsesOf(result: z.ZodType, statuses: number[] = [200]): RouteConfig["responses"] {
  return {
    ...Object.fromEntries(statuses.map((status) => [status, { description: "Done", content: asJson(result) }])),
    default: { description: "Refused", content: asJson(failure) },
  };
}

export async function authenticate(visit: Visit): Promise<Actor> {
  const token = bearerOf(visit.request.headers.get("authorization"));
  const actor = token && (await actorOf(visit, token));
  if (actor) return actor;
  const message = token ? "This token is not valid, or no longer." : "Send a token as Authorization: Bearer.";
  throw new PortholeError("unauthenticated", message);
}

/** The content type is not asked for: a bearer, not a cookie, authorises, so no form can forge a call. */
export async function readJson(request: Request, bytes: number = MAX_API_BODY_BYTES): Promise<unknown> {
  checkDeclaredLength(request.headers, bytes);
  const text = await readText(request.body, { bytes, seconds: 30 });
  return text.trim() === "" ? {} : parseJson(text);
}
