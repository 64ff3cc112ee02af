// Makes a share's sandbox and preview, or takes up those that an earlier run has kept.
import {
  type Porthole,
  PortholeApiError,
  type PreviewInput,
  type SandboxWithToken,
  type Self,
  type SharedPreview,
  type Tier,
} from "../../../client/index.ts";
import { isWiderTier } from "../../../core/routes/route.ts";
import { gatewayClient } from "../accounts/gateway-client.ts";
import { type AppAddress, appHostOf } from "../previews/app-address.ts";
import { type PreviewOptions, previewInputOf } from "../previews/preview-options.ts";
import { findKept, isKept, KEPT_SECONDS, keptMark, takeUp } from "./kept.ts";

/** The sandbox expires this long after `share` last renewed it, so a killed `share` leaves nothing for long. */
const TEMPORARY_SECONDS = 24 * 3600;
/** A main port, and all the companions that a preview can have. */
export const MOST_PORTS = 17;
/** A preview needs a port before a command has opened any. This one is never dialled. */
const NO_PORT_YET = 1;

export interface ShareOptions extends PreviewOptions {
  org?: string;
  keep?: boolean;
  inspector: boolean;
}

export interface Opened {
  client: Porthole;
  self: Self;
  sandbox: SandboxWithToken;
  /** How long the sandbox lasts after each renewal. */
  ttlSeconds: number;
  preview: SharedPreview & { created: boolean };
  /** The ports that the command line names. */
  named: number[];
}

/** Without addresses, the preview is to be moved once its ports are known. */
export async function openPreview(addresses: AppAddress[], options: ShareOptions): Promise<Opened> {
  const flags = previewInputOf(options);
  const appHost = appHostOf([...addresses, flags]);
  const named = [...new Set([...addresses.map(({ port }) => port), ...(flags.companions ?? [])])];
  const client = gatewayClient();
  const self = await client.self();
  const [main] = addresses;
  if (options.keep) requireMoves(self, "--keep. Upgrade it, or leave that out");
  if (!main) requireMoves(self, "finding a command's ports. Upgrade it, or name them: porthole share 5173 -- COMMAND");

  const kept = options.keep ? await findKept(client, self, flags, options.org) : undefined;
  const port = main?.port ?? (kept && !named.includes(kept.port) ? kept.port : NO_PORT_YET);
  const companions = named.filter((each) => each !== port);
  const input: PreviewInput = { ...flags, ...main, port, appHost, companions };
  if (options.keep) input.linkTtlSeconds ??= KEPT_SECONDS;
  const ttlSeconds = options.keep ? KEPT_SECONDS : TEMPORARY_SECONDS;
  const common = { client, self, ttlSeconds, named };
  if (kept) return { ...common, ...(await takeUp(client, kept, input)) };

  const maxPorts = main && !options.keep ? named.length : Math.max(MOST_PORTS, named.length);
  const sandbox = await client.sandboxes.create({ orgId: options.org, maxPorts, ttlSeconds });
  const handle = client.sandbox(sandbox.id);
  try {
    const movesOne = input.move && (await client.previews.list({ label: input.label })).items.length > 0;
    const preview = await handle.expose({
      ...input,
      // An older gateway refuses a field that it does not know, even an empty one.
      companions: companions.length > 0 || movesOne ? companions : undefined,
      sharing: input.sharing ?? (movesOne ? undefined : defaultTier(input, self)),
      metadata: options.keep ? keptMark(sandbox.id) : undefined,
    });
    return { ...common, sandbox, preview };
  } catch (error) {
    await handle.destroy().catch(() => undefined);
    const isTaken = error instanceof PortholeApiError && error.code === "label_taken";
    throw isTaken ? await explainTaken(client, self, input, error) : error;
  }
}

/** A gateway that does not give a token's name is from before previews could move. */
function requireMoves({ name }: Partial<Self>, what: string): void {
  if (name === undefined) throw new Error(`This gateway is too old for ${what}.`);
}

function defaultTier({ allowedEmails }: PreviewInput, { maxSharing }: Self): Tier {
  const usual = allowedEmails ? "authenticated" : "link";
  return maxSharing && isWiderTier(usual, maxSharing) ? maxSharing : usual;
}

/** Advises ending a preview only to whoever has made it. */
async function explainTaken(
  client: Porthole,
  self: Self,
  { label }: PreviewInput,
  error: PortholeApiError,
): Promise<PortholeApiError> {
  const [holder] = (await client.previews.list({ label }).catch(() => undefined))?.items ?? [];
  if (!holder) return error;
  let advice = `If a share that was killed still holds it: porthole revoke ${label}`;
  if (holder.createdBy !== self.name) advice = `${holder.createdBy ?? "Someone else"} has it. Choose another.`;
  else if (isKept(holder)) advice = "It is your kept share. To take it up, add --keep.";
  return new PortholeApiError(error.status, error.code, `The label ${label} is taken. ${advice}`);
}
