import type { Command } from "commander";
import { type GatewayStatus, Porthole, PortholeApiError } from "../../../client/index.ts";
import { refusalOf } from "../../../client/transport.ts";
import { randomName } from "../../../core/credentials/secrets.ts";
import { parseHttpUrl } from "../../../core/http/hosts.ts";
import { type CheckResult, causeOf, fail, ok, skip, warn } from "../../doctor/check-result.ts";
import { checkCertificate, checkDns, checkPostQuantum, checkRoute, get } from "../../doctor/edge.ts";
import { checkRoundTrip } from "../../doctor/round-trip.ts";
import { checkSyncedRoutes } from "../../doctor/routes.ts";
import { nodeFetch } from "../../io/net.ts";
import { findGateway } from "../accounts/gateway-client.ts";
import { examples, UsageError } from "../terminal/options.ts";
import { paint, plain, print, printJson } from "../terminal/output.ts";

const STYLES = { ok: "green", warn: "yellow", fail: "red", skip: "dim" } as const;

export function addDoctor(program: Command): void {
  program
    .command("doctor")
    .summary("check a deployment")
    .description(
      "Check a gateway as its visitors and sandboxes meet it. With the admin token in PORTHOLE_TOKEN, every check can run.",
    )
    .argument("[url]", "the gateway's API (default: PORTHOLE_URL, or that of porthole login)")
    .option("--json", "print JSON")
    .addHelpText("after", examples("doctor https://api.preview.example.com"))
    .action(doctor);
}

async function doctor(given: string | undefined, { json }: { json?: boolean }): Promise<void> {
  const gateway = findGateway(given);
  const url = parseHttpUrl(gateway.url ?? "")?.origin;
  if (!url) throw new UsageError("Name the gateway's API, such as https://api.preview.example.com.");
  const { token } = gateway;
  const client = token ? new Porthole({ url, token, fetch: nodeFetch }) : undefined;

  const results: (CheckResult & { check: string })[] = [];
  const run = async (check: string, work: () => CheckResult | Promise<CheckResult>): Promise<void> => {
    const result = await attempt(work);
    results.push({ check, ...result });
    if (!json) printResult(check, result);
  };

  let status: GatewayStatus | undefined;
  await run("settings", async () => {
    const health = await get(`${url}/healthz`);
    const text = await health.text();
    if (text.startsWith("degraded: ")) {
      // Only the status names the path, which is not for strangers.
      status = client && (await statusIfAllowed(client).catch(() => undefined));
      const more = status?.warnings.filter((warning) => !text.includes(warning)) ?? [];
      return fail([text.slice(0, 200), ...more].join(" "));
    }
    if (text !== "ok") return fail(refusalOf(health.status, text, url).message);
    status = client && (await statusIfAllowed(client));
    if (status?.warnings.length) return warn(status.warnings.join(" "));
    return ok(status ? `accepted by version ${status.version}` : "accepted");
  });

  const api = status?.apiUrl ?? url;
  const probe = api.includes("://api.") ? new URL(api.replace("://api.", `://doctor-${randomName(12)}.`)) : undefined;
  const edge = {
    "wildcard DNS": checkDns,
    certificate: checkCertificate,
    "post-quantum": checkPostQuantum,
    "wildcard route": checkRoute,
  };
  for (const [name, check] of Object.entries(edge)) {
    await run(name, () =>
      probe ? check(probe) : skip("the domain is unknown: name api.<domain>, or set the admin token"),
    );
  }
  await run("OIDC discovery", () => {
    if (!status) return skip("needs the admin token, and working settings");
    if (!status.oidc) return skip("no identity provider is set, so the sign-in tiers admit only API keys");
    return status.oidc.problem ? fail(status.oidc.problem) : ok(`the gateway reaches ${status.oidc.issuer}`);
  });
  await run("synced routes", () => (client && status ? checkSyncedRoutes(client) : skip("needs the admin token")));
  await run("round trip", () => (client ? checkRoundTrip(client, url) : skip("needs PORTHOLE_TOKEN")));

  const failed = results.filter((result) => result.status === "fail").map(({ check }) => check);
  if (json) printJson({ ok: failed.length === 0, checks: results });
  if (failed.length > 0) throw new Error(`Failed: ${failed.join(", ")}.`);
}

async function attempt(work: () => CheckResult | Promise<CheckResult>): Promise<CheckResult> {
  try {
    return await work();
  } catch (error) {
    return fail(causeOf(error));
  }
}

/** An API key is enough for the round trip, though not for the status. */
async function statusIfAllowed(client: Porthole): Promise<GatewayStatus | undefined> {
  try {
    return await client.status();
  } catch (error) {
    if (error instanceof PortholeApiError && error.status === 403) return undefined;
    throw error;
  }
}

function printResult(check: string, { status, detail }: CheckResult): void {
  print(`${paint(STYLES[status], status.padEnd(4))}  ${check.padEnd(14)}  ${plain(detail)}`);
}
