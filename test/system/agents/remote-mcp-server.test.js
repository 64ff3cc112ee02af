// The recipe of docs/guides/mcp-servers.md, with a real client, server and OAuth provider.
import { generateKeyPairSync, randomUUID } from "node:crypto";
import http from "node:http";
import { getRequestListener } from "@hono/node-server";
import { Client, StreamableHTTPClientTransport, UnauthorizedError } from "@modelcontextprotocol/client";
import { createMcpHandler, McpServer, OAuthError, requireBearerAuth } from "@modelcontextprotocol/server";
import Provider from "oidc-provider";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { listenOn, startCli } from "../../../scripts/lib/processes.mjs";
import { nodeFetch } from "../../../src/node/io/net.ts";
import { startGateway } from "../../support/gateway.js";
import { scriptsOf } from "../../support/guides.js";
import { PAGE, send } from "../../support/http.js";

const RECIPE = scriptsOf("docs/guides/mcp-servers.md", "sh")[0].trim();
const METADATA = "/.well-known/oauth-protected-resource/mcp";
const CALLBACK = "http://127.0.0.1:1/callback";
const jwks = { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] };
let gateway;

beforeAll(async () => {
  gateway = await startGateway();
});
afterAll(() => gateway.stop());

/** An MCP server that learns its address from each request, beside a provider that approves one user at once. */
function createApp(issuer) {
  const provider = new Provider(issuer, {
    jwks,
    cookies: { keys: [randomUUID()] },
    scopes: ["notes"],
    features: {
      devInteractions: { enabled: false },
      registration: { enabled: true },
      resourceIndicators: { enabled: true, getResourceServerInfo: () => ({ scope: "notes" }) },
    },
    ttl: { Interaction: 600, Session: 600, Grant: 600, AccessToken: 600 },
    findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
  });
  provider.proxy = true;

  async function approve(request, response) {
    const { params } = await provider.interactionDetails(request, response);
    const grant = new provider.Grant({ accountId: "user", clientId: params.client_id });
    grant.addOIDCScope("notes");
    grant.addResourceScope(params.resource, "notes");
    const result = { login: { accountId: "user" }, consent: { grantId: await grant.save() } };
    await provider.interactionFinished(request, response, result);
  }

  const handler = createMcpHandler(() => {
    const server = new McpServer({ name: "notes", version: "1" });
    server.registerTool("read", {}, () => ({ content: [{ type: "text", text: "a note" }] }));
    return server;
  });
  async function serveMcp(request) {
    const origin = `${request.headers.get("x-forwarded-proto")}://${request.headers.get("host")}`;
    const resource = `${origin}/mcp`;
    if (request.url.endsWith(METADATA))
      return Response.json({ resource, authorization_servers: [issuer], scopes_supported: ["notes"] });
    async function verifyAccessToken(token) {
      const found = await provider.AccessToken.find(token);
      if (found?.aud !== resource) throw new OAuthError("invalid_token", "Not a token for this server.");
      return { token, clientId: found.clientId, scopes: [...found.scopes], expiresAt: found.exp };
    }
    const gate = requireBearerAuth({ verifier: { verifyAccessToken }, resourceMetadataUrl: origin + METADATA });
    const authInfo = await gate(request);
    return authInfo instanceof Response ? authInfo : handler.fetch(request, { authInfo });
  }

  const mcp = getRequestListener(serveMcp, { overrideGlobalObjects: false });
  const oauth = provider.callback();
  return http.createServer((request, response) => {
    if (request.url.startsWith("/interaction/")) return approve(request, response);
    return (request.url.endsWith("/mcp") ? mcp : oauth)(request, response);
  });
}

async function share(command) {
  const origin = gateway.origin("notes-mcp");
  const app = createApp(origin);
  const args = command.replace("3000", await listenOn(app)).split(" ");
  const sharing = startCli(args.slice(1), { env: gateway.env });
  onTestFinished(() => Promise.all([sharing.stop(), app.close().closeAllConnections()]));
  await sharing.waitFor(/Ctrl-C/);
  return new URL("/mcp", origin);
}

/** Follows redirects as the user's browser does, and gives the callback's parameters. */
async function browse(start) {
  const cookies = [];
  let url = start;
  while (!url.href.startsWith(CALLBACK)) {
    const answer = await send(url.href, { headers: { ...PAGE, cookie: cookies.join("; ") } });
    expect(answer.status, answer.text).toBe(303);
    if (answer.cookie) cookies.unshift(answer.cookie);
    url = new URL(answer.headers.location, url);
  }
  return url.searchParams;
}

async function signIn(url) {
  const kept = {};
  const authProvider = {
    redirectUrl: CALLBACK,
    clientMetadata: {
      redirect_uris: [CALLBACK],
      token_endpoint_auth_method: "none",
      grant_types: ["authorization_code"],
    },
    redirectToAuthorization: (address) => Object.assign(kept, { address }),
  };
  for (const name of ["clientInformation", "tokens", "codeVerifier", "discoveryState"]) {
    authProvider[name] = () => kept[name];
    authProvider[`save${name[0].toUpperCase()}${name.slice(1)}`] = (value) => Object.assign(kept, { [name]: value });
  }
  // Node's own fetch does not take names under `.localhost` for loopback.
  const fetch = (target, init = {}) => nodeFetch(String(target), { ...init, body: init.body?.toString() }, true);
  const transport = () => new StreamableHTTPClientTransport(url, { authProvider, fetch });
  const refused = transport();
  await expect(new Client({ name: "test", version: "1" }).connect(refused)).rejects.toThrow(UnauthorizedError);
  await refused.finishAuth(await browse(kept.address));
  return { transport, token: kept.tokens.access_token };
}

test("with the recipe, a client discovers the provider, registers, signs in and calls a tool", async () => {
  const { transport } = await signIn(await share(RECIPE));
  const client = new Client({ name: "test", version: "1" });
  await client.connect(transport());
  const { content } = await client.callTool({ name: "read", arguments: {} });
  await client.close();
  expect(content).toEqual([{ type: "text", text: "a note" }]);
});

test("without its host mode, discovery names localhost", async () => {
  const { origin } = await share(RECIPE.replace(" --host-mode preserve", ""));
  expect(new URL((await send(origin + METADATA)).json.resource).hostname).toBe("localhost");
});

test("without --pass-authorization, a good token gets 401", async () => {
  const url = await share(RECIPE.replace(" --pass-authorization", ""));
  const { token } = await signIn(url);
  expect((await send(url.href, { headers: { authorization: `Bearer ${token}` } })).status).toBe(401);
});
