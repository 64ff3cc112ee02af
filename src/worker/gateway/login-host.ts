import { noSuchPreview } from "../../core/errors.ts";
import type { Visit } from "../visit/visit.ts";
import { callService, describeRequest, passOn } from "./admission/auth-service.ts";

/** What a service needs to read a form, and to tell whose page has sent it. */
const FORM_HEADERS = ["content-type", "content-length", "origin", "sec-fetch-site"];

/**
 * Serves a forwardAuth service's own pages, such as its callback, at `login.<domain>`. A preview could not stand in:
 * it may set no cookie for the domain, and its label could pass to a stranger.
 */
export async function serveLoginHost(visit: Visit): Promise<Response> {
  const { method, target, settings } = visit;
  const pages = settings.forwardAuthLogin;
  const isForm = method === "POST";
  if (!pages || !target.path.startsWith(pages.path) || !(isForm || method === "GET")) throw noSuchPreview();

  const uri = target.path + target.query;
  const formHeaders = isForm ? [...visit.headers.entries].filter(([name]) => FORM_HEADERS.includes(name)) : [];
  const headers = [...describeRequest(visit, "login", uri), ...formHeaders];
  const body = isForm ? visit.request.body : null;
  return passOn(await callService(visit, { method, to: pages.origin, target: uri, headers, body }));
}
