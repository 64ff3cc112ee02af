import type { Command } from "commander";
import { PortholeApiError, type SandboxWithToken, type SharedPreview } from "../../../client/index.ts";
import { Connector } from "../../connector/connector.ts";
import { checkApp } from "../../connector/ports/app-check.ts";
import { findListeners } from "../../connector/ports/listening.ts";
import { gatewayClient, requireGateway } from "../accounts/gateway-client.ts";
import { serveInspectorPage } from "../inspector/page.ts";
import { printProblem } from "../inspector/problem-lines.ts";
import { printRequestLine } from "../inspector/request-lines.ts";
import { type AppAddress, appHostOf, parseAppAddress, parseCompanionAddress } from "../previews/app-address.ts";
import { type PreviewOptions, previewInputOf, withPreviewOptions } from "../previews/preview-options.ts";
import { printPreview } from "../previews/preview-output.ts";
import { examples, repeatable } from "../terminal/options.ts";
import { note, untilInterrupted } from "../terminal/output.ts";

/** The sandbox expires this long after `share` last renewed it, so a killed `share` leaves nothing for long. */
const SANDBOX_TTL_SECONDS = 24 * 3600;
const RENEW_MS = 3600 * 1000;

interface ShareOptions extends PreviewOptions {
  org?: string;
  inspector: boolean;
}

export function addShare(program: Command): void {
  const command = program
    .command("share")
    .summary("share a local port until Ctrl-C")
    .description(
      "Make a temporary sandbox, tunnel and preview for a port on this machine, and log its requests and its visitors' problems.",
    )
    .argument("<port>", "the port that the app listens on, as 3000, localhost:3000 or 5432/tcp", parseAppAddress)
    .argument("[companions...]", "other ports that its pages call, such as an API", repeatable(parseCompanionAddress))
    .option("--org <id>", "the org of the private tier (default: the key's own)")
    .option("--no-inspector", "keep no recent requests, and serve no page for them");
  withPreviewOptions(command)
    .addHelpText(
      "after",
      examples("share 5173", "share 5173 8000", "share 3000 --ttl 8h --qr", "share 3000 --sharing pin"),
    )
    .action(share);
}

async function share(app: AppAddress, more: AppAddress[], options: ShareOptions): Promise<void> {
  const input = previewInputOf(options);
  const appHost = appHostOf([app, ...more, input]);
  const ports = [...new Set([app.port, ...more.map(({ port }) => port), ...(input.companions ?? [])])];
  const client = gatewayClient();
  const interrupted = untilInterrupted();
  const sandbox = await client.sandboxes.create({
    orgId: options.org,
    maxPorts: ports.length,
    ttlSeconds: SANDBOX_TTL_SECONDS,
  });
  const handle = client.sandbox(sandbox.id);
  const renewal = setInterval(
    () => handle.update({ ttlSeconds: SANDBOX_TTL_SECONDS }).catch(() => undefined),
    RENEW_MS,
  );
  try {
    // An older gateway refuses a field that it does not know, even an empty one.
    const companions = ports.length > 1 ? ports.slice(1) : undefined;
    const preview = await handle.expose({
      ...input,
      ...app,
      appHost,
      companions,
      sharing: input.sharing ?? (input.allowedEmails ? "authenticated" : "link"),
    });
    await runTunnel(sandbox, preview, options, interrupted);
  } catch (error) {
    if (error instanceof PortholeApiError && error.code === "label_taken") {
      note(`If a share that was killed still holds the label: porthole revoke ${input.label}`);
    }
    throw error;
  } finally {
    clearInterval(renewal);
    await handle
      .destroy()
      .catch(() => note(`The sandbox ${sandbox.id} could not be removed. It expires within a day.`));
  }
}

/** Runs the tunnel, and prints the link once it works. */
async function runTunnel(
  sandbox: SandboxWithToken,
  preview: SharedPreview,
  options: ShareOptions,
  interrupted: Promise<void>,
): Promise<void> {
  const ports = [preview.port, ...(preview.companions ?? [])];
  let announced = false;
  const connector = new Connector({
    url: requireGateway().url,
    token: sandbox.connectorToken,
    policy: { allow: [], ports },
    inspect: options.inspector,
    onRequest: (report) => printRequestLine(report, preview.port),
    onState(connected, cause) {
      if (!connected) return note(`${cause} Trying again.`);
      if (announced) return note("Connected again.");
      announced = true;
      printPreview(preview, options);
      if (page) note(`Inspector: ${page} (on this machine only)`);
      findListeners()
        .then((listeners) => checkApp(connector.relay, preview, listeners))
        .then(({ result, warning }) => {
          if (warning) note(warning);
          if (result !== "not_http") connector.warming.begin(preview);
        });
      note(`Sharing ${ports.map((port) => `localhost:${port}`).join(" and ")}. Ctrl-C ends it.`);
    },
  });
  connector.problems.onNew = printProblem;
  const page: string | undefined = options.inspector ? await serveInspectorPage(connector) : undefined;
  interrupted.then(() => connector.stop());
  const expiry = setInterval(() => {
    if (!preview.expiresAt || Date.parse(preview.expiresAt) > Date.now()) return;
    note("The preview has expired.");
    connector.stop();
  }, 1000);
  return connector.run().finally(() => clearInterval(expiry));
}
