import * as oauth from "oauth4webapi";
import { type Claims, filledFrom, isComplete } from "../../core/access/claims.ts";
import { PortholeError } from "../../core/errors.ts";
import { isLoopbackHost, parseHttpUrl } from "../../core/http/hosts.ts";
import { type OidcSettings, publicOrigin, type Settings } from "../../core/settings/settings.ts";
import { log } from "../logging/log.ts";
import { readText } from "../transport/bodies.ts";

const TIMEOUT_MS = 10_000;
const DISCOVERY_MS = 10 * 60 * 1000;
/** Anyone can begin a sign-in, so this bounds how often the provider is asked whether it is there. */
const CONFIRMED_MS = 5000;
const MAX_ANSWER_BYTES = 1024 * 1024;

/** What one login has to remember between leaving for the provider and coming back. */
export interface LoginSecrets {
  nonce: string;
  verifier: string;
}

/** Why the provider should ask, even if it remembers the visitor. */
export type Prompt = "again" | "other-account";

/** oauth4webapi caches the provider's keys under the metadata object, so this caches them too. */
const discovered = new WeakMap<OidcSettings, { server: oauth.AuthorizationServer; until: number }>();

/** Call only where OIDC is configured. */
export function providerOf(settings: Settings): Provider {
  return new Provider(settings.oidc as OidcSettings, `${publicOrigin(settings, "auth")}/auth/callback`);
}

/** The identity provider, for the length of one request: all of its calls share one time-out. */
export class Provider {
  readonly #oidc: OidcSettings;
  readonly #client: oauth.Client;
  readonly #redirectUri: string;
  readonly #signal = AbortSignal.timeout(TIMEOUT_MS);

  constructor(oidc: OidcSettings, redirectUri: string) {
    this.#oidc = oidc;
    this.#client = { client_id: oidc.clientId };
    this.#redirectUri = redirectUri;
  }

  /** https://openid.net/specs/openid-connect-discovery-1_0.html#ProviderConfig */
  discover({ fresh = false } = {}): Promise<oauth.AuthorizationServer> {
    return this.#step("discovery", async () => {
      const known = discovered.get(this.#oidc);
      if (!fresh && known && known.until > Date.now()) return known.server;
      const issuer = new URL(this.#oidc.issuer);
      const server = await oauth.processDiscoveryResponse(
        issuer,
        await oauth.discoveryRequest(issuer, this.#options()),
      );
      if (![server.authorization_endpoint, server.token_endpoint, server.jwks_uri].every(isSafeEndpoint)) {
        throw new TypeError("an endpoint is missing or not https");
      }
      discovered.set(this.#oidc, { server, until: Date.now() + DISCOVERY_MS });
      return server;
    });
  }

  /** Throws unless the provider has answered in the last few seconds, or does so now. */
  async confirmItAnswers(): Promise<void> {
    const answeredAt = (discovered.get(this.#oidc)?.until ?? 0) - DISCOVERY_MS;
    await this.discover({ fresh: Date.now() - answeredAt > CONFIRMED_MS });
  }

  async authorizationUrl(
    state: string,
    { nonce, verifier }: LoginSecrets,
    prompt: Prompt | undefined,
  ): Promise<string> {
    const server = await this.discover();
    const url = new URL(server.authorization_endpoint as string);
    const parameters = {
      response_type: "code",
      client_id: this.#oidc.clientId,
      redirect_uri: this.#redirectUri,
      scope: this.#oidc.scopes,
      state,
      nonce,
      code_challenge_method: "S256",
      code_challenge: await oauth.calculatePKCECodeChallenge(verifier),
    };
    for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, value);
    // Google has an account chooser and does not say so. It does not document `login`.
    const chooses =
      url.host === "accounts.google.com" ||
      (prompt === "other-account" && String(server.prompt_values_supported).includes("select_account"));
    if (prompt) url.searchParams.set("prompt", chooses ? "select_account" : "login");
    return url.href;
  }

  /** Trades the callback's code for verified claims. The caller has checked `state`. */
  async finishLogin(callback: URLSearchParams, { nonce, verifier }: LoginSecrets): Promise<Claims> {
    const server = await this.discover();
    const code = readCallback(server, this.#client, callback);
    const { response, tokens } = await this.#step("token exchange", async () => {
      const response = await this.#exchange(server, code, verifier);
      const expected = { expectedNonce: nonce, requireIdToken: true };
      return {
        response,
        tokens: await oauth.processAuthorizationCodeResponse(server, this.#client, response, expected),
      };
    });
    await this.#step("ID token signature", () => this.#verifySignature(server, response));

    const claims = oauth.getValidatedIdTokenClaims(tokens) as oauth.IDToken;
    const { groupsClaim } = this.#oidc;
    if (isComplete(claims, groupsClaim) || !server.userinfo_endpoint) return claims;
    const filled = this.#step("userinfo", async () => {
      const answer = await oauth.userInfoRequest(server, this.#client, tokens.access_token, this.#options());
      return filledFrom(
        await oauth.processUserInfoResponse(server, this.#client, claims.sub, answer),
        claims,
        groupsClaim,
      );
    });
    // With an address, the token is enough to sign in on, if for less.
    return claims.email ? filled.catch(() => claims) : filled;
  }

  /** Providers differ on where the secret goes, and not all say: the standard's way first, then the other. */
  async #exchange(server: oauth.AuthorizationServer, code: URLSearchParams, verifier: string): Promise<Response> {
    const send = (auth: oauth.ClientAuth): Promise<Response> =>
      oauth.authorizationCodeGrantRequest(
        server,
        this.#client,
        auth,
        code,
        this.#redirectUri,
        verifier,
        this.#options(),
      );
    const secret = this.#oidc.clientSecret;
    if (!secret) return send(oauth.None());
    if (server.token_endpoint_auth_methods_supported?.includes("client_secret_basic") !== false) {
      const response = await send(basicAuth(secret));
      if (response.ok) return response;
      const refused =
        response.status === 401 || /invalid_client|unauthorized_client/.test(await response.clone().text());
      if (!refused) return response;
    }
    return send(oauth.ClientSecretPost(secret));
  }

  /** A token that the cached keys do not verify may mean a rotation, so the keys are fetched once more. */
  async #verifySignature(server: oauth.AuthorizationServer, response: Response): Promise<void> {
    try {
      await oauth.validateApplicationLevelSignature(server, response, this.#options());
    } catch {
      const keyless = { ...server };
      await oauth.validateApplicationLevelSignature(keyless, response, this.#options());
      discovered.set(this.#oidc, { server: keyless, until: discovered.get(this.#oidc)?.until ?? 0 });
    }
  }

  #options(): oauth.HttpRequestOptions<string, URLSearchParams | undefined> {
    return {
      signal: this.#signal,
      // Left to `isSafeEndpoint`, which makes the one exception for loopback.
      [oauth.allowInsecureRequests]: true,
      [oauth.customFetch]: async (url, init) => {
        if (!isSafeEndpoint(url)) throw new TypeError("an endpoint is not https");
        const answer = await fetch(url, init);
        return new Response((await readText(answer.body, { bytes: MAX_ANSWER_BYTES })) || null, answer);
      },
    };
  }

  async #step<T>(name: string, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const refusal = error instanceof oauth.ResponseBodyError ? oauthCode(error.error) : undefined;
      if (refusal === "invalid_grant")
        throw new PortholeError("login_failed", "This sign-in has expired, or was used already.");
      const cause = this.#signal.aborted
        ? `no answer within ${TIMEOUT_MS / 1000} s`
        : (refusal ?? causeOf(error) ?? "no usable answer");
      log("provider_failed", { step: name, cause });
      throw new PortholeError("auth_unavailable", `The identity provider failed at ${name}: ${cause}.`);
    }
  }
}

/** The library escapes `-`, `_` and `.` too, which is allowed, but some providers never unescape. */
function basicAuth(secret: string): oauth.ClientAuth {
  return (_server, client, _body, headers) =>
    headers.set("authorization", `Basic ${btoa([client.client_id, secret].map(encodeURIComponent).join(":"))}`);
}

/** Only fixed words and codes are passed on: the library's errors carry tokens. */
function causeOf(error: unknown): string | undefined {
  if (!(error instanceof oauth.OperationProcessingError)) return undefined;
  const { attribute, body } = (error.cause ?? {}) as { attribute?: string; body?: { issuer?: unknown } };
  if (attribute !== "issuer") return error.code;
  return String(body?.issuer).includes("{tenantid}")
    ? "its issuer is multi-tenant. Put one tenant's ID in PORTHOLE_OIDC_ISSUER, in place of common or organizations"
    : "it names another issuer than PORTHOLE_OIDC_ISSUER does";
}

function readCallback(
  server: oauth.AuthorizationServer,
  client: oauth.Client,
  query: URLSearchParams,
): URLSearchParams {
  try {
    const parameters = oauth.validateAuthResponse(server, client, query, oauth.skipStateCheck);
    if (parameters.getAll("code").filter(Boolean).length === 1) return parameters;
  } catch {
    // Named below.
  }
  const refusal = oauthCode(query.get("error"));
  const down = refusal === "server_error" || refusal === "temporarily_unavailable";
  const message = `The identity provider did not sign you in: ${refusal ?? "its answer is malformed"}.`;
  throw new PortholeError(down ? "auth_unavailable" : "login_failed", message);
}

function oauthCode(text: string | null): string | undefined {
  return /^[a-z_]{1,40}$/.exec(text ?? "")?.[0];
}

function isSafeEndpoint(endpoint: string | undefined): boolean {
  const url = parseHttpUrl(String(endpoint));
  return url !== undefined && (url.protocol === "https:" || isLoopbackHost(url.hostname));
}
