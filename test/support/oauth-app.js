// An app that signs its visitors in at a real provider, as docs/guides/app-sign-in.md describes.
import { generateKeyPairSync } from "node:crypto";
import http from "node:http";
import * as oauth from "oauth4webapi";
import Provider from "oidc-provider";
import { onTestFinished } from "vitest";
import { listenOn } from "../../scripts/lib/processes.mjs";
import { startSite } from "./site.js";

const CLIENT = { client_id: "shop", client_secret: "the-shop's-secret" };
const OVER_HTTP = { [oauth.allowInsecureRequests]: true };
const KEY = generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" });

/** `oidc-provider` on this address. `register` is what its operator does, and forgets all sign-ins. */
export async function startProvider(host) {
  let serve;
  const server = http.createServer((request, response) => serve(request, response));
  const port = await listenOn(server, 0, host);
  onTestFinished(() => server.close().closeAllConnections());
  const issuer = `http://${host === "127.0.0.1" ? "localhost" : host}:${port}`;
  function register(...redirectUris) {
    const provider = new Provider(issuer, {
      clients: [{ ...CLIENT, redirect_uris: redirectUris }],
      jwks: { keys: [KEY] },
      cookies: { keys: ["the-provider's-key"] },
      features: { devInteractions: { enabled: false } },
      ttl: { Interaction: 600, Session: 600, Grant: 600, AccessToken: 60, IdToken: 60 },
      findAccount: (_, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
      renderError: (context, { error_description }) => Object.assign(context, { body: error_description }),
    });
    const protocol = provider.callback();
    serve = (request, response) =>
      request.url.startsWith("/interaction/") ? interact(provider, request, response) : protocol(request, response);
  }
  return { issuer, port, register };
}

async function interact(provider, request, response) {
  const { uid, params } = await provider.interactionDetails(request, response);
  if (request.method === "GET") {
    const form = `<form method="post" action="/interaction/${uid}"><button>Continue as reviewer</button></form>`;
    return response.writeHead(200, { "content-type": "text/html" }).end(form);
  }
  const grant = new provider.Grant({ accountId: "reviewer", clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  const result = { login: { accountId: "reviewer" }, consent: { grantId: await grant.save() } };
  return provider.interactionFinished(request, response, result);
}

/** Its one setting is `redirectUri`. `GET /login` redirects to the provider, and `POST /login` gives that URL as JSON. */
export async function startOAuthApp({ issuer }, greeting = "Signed in") {
  const discover = async () =>
    oauth.processDiscoveryResponse(new URL(issuer), await oauth.discoveryRequest(new URL(issuer), OVER_HTTP));
  const app = await startSite({
    async "/login"(request, response) {
      const verifier = oauth.generateRandomCodeVerifier();
      const url = new URL((await discover()).authorization_endpoint);
      url.search = new URLSearchParams({
        client_id: CLIENT.client_id,
        redirect_uri: app.redirectUri,
        response_type: "code",
        scope: "openid",
        code_challenge: await oauth.calculatePKCECodeChallenge(verifier),
        code_challenge_method: "S256",
      });
      response.setHeader("set-cookie", `verifier=${verifier}; HttpOnly; SameSite=Lax; Path=/`);
      if (request.method === "GET") return response.writeHead(302, { location: url.href }).end();
      return response.writeHead(200, { "content-type": "application/json" }).end(JSON.stringify({ url }));
    },
    async "/callback"(request, response) {
      const server = await discover();
      const [, verifier] = /verifier=([\w-]+)/.exec(request.headers.cookie);
      const answer = oauth.validateAuthResponse(server, CLIENT, new URL(request.url, app.url));
      const secret = oauth.ClientSecretBasic(CLIENT.client_secret);
      const exchange = [server, CLIENT, secret, answer, app.redirectUri, verifier, OVER_HTTP];
      const tokens = await oauth.authorizationCodeGrantRequest(...exchange);
      const { sub } = oauth.getValidatedIdTokenClaims(
        await oauth.processAuthorizationCodeResponse(server, CLIENT, tokens),
      );
      response.end(`<h1>${greeting} as ${sub}</h1>`);
    },
  });
  app.redirectUri = `${app.url}/callback`;
  return app;
}
