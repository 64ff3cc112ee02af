import { generateKeyPairSync, randomUUID } from "node:crypto";
import http from "node:http";
import Provider from "oidc-provider";
import { listenOn } from "./processes.mjs";

/** Test accounts, by email, with their orgs. */
export const ACCOUNTS = { "member@acme.example": ["acme"], "outsider@globex.example": ["globex"] };

const page = (uid) => `<!doctype html><html lang="en"><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<title>Demo identity provider</title>
<style>:root{color-scheme:light dark}body{font:17px/1.6 system-ui;max-width:24rem;margin:15vh auto;padding:0 1rem}
button{display:block;width:100%;margin:.6rem 0;padding:.7rem;font:inherit;cursor:pointer}</style>
<h1>Demo identity provider</h1><p>Pick a test account. There are no passwords.</p>
${Object.keys(ACCOUNTS)
  .map((email) => `<form method="post" action="/interaction/${uid}?account=${email}"><button>${email}</button></form>`)
  .join("")}<a href="/interaction/${uid}?cancel">Cancel</a></html>`;

/** A real OpenID provider on loopback. Gives the gateway's settings for it. */
export async function startIdentityProvider(authOrigin, callbackPath = "/auth/callback") {
  const server = http.createServer();
  const issuer = `http://127.0.0.1:${await listenOn(server)}`;
  const client = { client_id: "porthole", client_secret: randomUUID(), redirect_uris: [authOrigin + callbackPath] };
  const provider = new Provider(issuer, {
    clients: [client],
    jwks: { keys: [generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({ format: "jwk" })] },
    cookies: { keys: [randomUUID()] },
    pkce: { required: () => true },
    claims: { email: ["email", "email_verified"], profile: ["groups"] },
    features: { devInteractions: { enabled: false } },
    ttl: { Interaction: 600, Session: 3600, Grant: 3600, AccessToken: 60, IdToken: 60 },
    findAccount: (_, email) => ({
      accountId: email,
      claims: () => ({ sub: email, email, email_verified: true, groups: ACCOUNTS[email] }),
    }),
  });
  const idp = { prompts: 0 };

  async function interact(request, response) {
    const { uid, prompt, params, session } = await provider.interactionDetails(request, response);
    const query = new URL(request.url, issuer).searchParams;
    if (query.has("cancel")) return provider.interactionFinished(request, response, { error: "access_denied" });
    const chosen = query.get("account");
    if (prompt.name === "login" && !Object.hasOwn(ACCOUNTS, chosen)) {
      idp.prompts++;
      return response.writeHead(200, { "content-type": "text/html" }).end(page(uid));
    }
    if (prompt.name === "login")
      return provider.interactionFinished(request, response, { login: { accountId: chosen } });
    const grant = new provider.Grant({ accountId: session.accountId, clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    return provider.interactionFinished(request, response, { consent: { grantId: await grant.save() } });
  }

  const serve = provider.callback();
  server.on("request", (request, response) => {
    if (!request.url.startsWith("/interaction/")) return serve(request, response);
    interact(request, response).catch(() => response.writeHead(400).end("This sign-in has expired."));
  });
  return Object.assign(idp, {
    env: {
      PORTHOLE_OIDC_ISSUER: issuer,
      PORTHOLE_OIDC_CLIENT_ID: client.client_id,
      PORTHOLE_OIDC_CLIENT_SECRET: client.client_secret,
    },
    stop: () => server.close().closeAllConnections(),
  });
}
