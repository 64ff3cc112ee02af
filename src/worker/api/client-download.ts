// The one-file client, which a developer fetches from their own gateway.
import { PortholeError } from "../../core/errors.ts";
import type { Env } from "../bindings/env.ts";

/** By the path that it is offered at, a file of the package. No part of a request ever names one. */
export const CLIENT_FILES: Readonly<Record<string, string>> = {
  "/client/porthole.mjs": "porthole-connector.mjs",
  "/client/THIRD-PARTY-NOTICES.txt": "THIRD-PARTY-NOTICES.txt",
};

export async function serveClientFile({ PACKAGE_FILES }: Env, name: string): Promise<Response> {
  const file = await PACKAGE_FILES?.fetch(`http://package/${name}`);
  if (!file?.ok)
    throw new PortholeError("not_found", "This gateway does not offer the client. Ask its operator for the file.");
  const headers = {
    "content-type": "application/octet-stream",
    "content-disposition": "attachment",
    "x-content-type-options": "nosniff",
    "cache-control": "no-cache",
  };
  return new Response(file.body, { headers });
}
