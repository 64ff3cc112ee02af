// `--keep`: a sandbox that outlives its run, and that the next run finds by its preview's label.
import { type Porthole, PortholeApiError, type Preview, type PreviewInput, type Self } from "../../../client/index.ts";
import { portList } from "../../../client/wording.ts";
import { note } from "../terminal/output.ts";
import type { Opened } from "./open-preview.ts";

const KEPT_DAYS = 30;
export const KEPT_SECONDS: number = KEPT_DAYS * 24 * 3600;
const BY = "share --keep";

/** The mark names its sandbox, so that it means nothing once the preview has been moved to a job's. */
export function keptMark(sandboxId: string): Record<string, string> {
  return { by: BY, sandbox: sandboxId };
}

export function isKept({ metadata, sandboxId }: Preview): boolean {
  return metadata.by === BY && metadata.sandbox === sandboxId;
}

/** The label's preview, if it has one. Throws unless this run may take it up. */
export async function findKept(
  client: Porthole,
  self: Self,
  { label, move }: Omit<PreviewInput, "port">,
  org: string | undefined,
): Promise<Preview | undefined> {
  const [preview] = (await client.previews.list({ label })).items;
  if (!preview) return undefined;
  const sandbox = await client.sandbox(preview.sandboxId).get();
  const stranger = [preview, sandbox].find(({ createdBy }) => createdBy !== self.name);
  if (stranger)
    throw conflict(`The label ${label} is taken. ${stranger.createdBy ?? "Someone else"} has it. Choose another.`);
  if (!isKept(preview))
    throw conflict(
      `The label ${label} is taken, by a preview that is not a kept share. Choose another, or end it: porthole revoke ${label}`,
    );
  if (org !== undefined && org !== sandbox.orgId) throw differs(preview, "org");
  if (sandbox.connected && !move)
    throw conflict(`Another run of ${label} is still connected. End that one, or add --move to take its place.`);
  return preview;
}

/** The token is replaced last, so that a run that is refused leaves a connected one alone. */
export async function takeUp(
  client: Porthole,
  kept: Preview,
  input: PreviewInput,
): Promise<Pick<Opened, "sandbox" | "preview">> {
  const handle = client.sandbox(kept.sandboxId);
  const preview = await handle.expose({ ...input, move: true }).catch((error: PortholeApiError) => {
    const [, field] = /already has a preview with another (\w+)/.exec(error.message) ?? [];
    throw field ? differs(kept, field) : error;
  });
  // `share` has no --replace.
  preview.warning = preview.warning?.replace(/ To put that off, .*?\(--replace\)\./, "");
  const ports = [input.port, ...(input.companions ?? [])];
  if (input.port !== kept.port && kept.companions?.some((port) => !ports.includes(port)))
    note(`The last run shared ${portList(kept)}. This one shares only its own ports.`);
  // A manager may have limited its life, and the share's own renewal will say so.
  await handle.update({ ttlSeconds: KEPT_SECONDS }).catch(() => undefined);
  return { preview, sandbox: await handle.rotateToken() };
}

export function describeKeeping({ preview, self }: Opened): string[] {
  const { label, created, sharing, sandboxId, expiresAt } = preview;
  const whileMember = self.role === "member" && self.expiresAt ? ", or 7 after your last key has expired" : "";
  const until = expiresAt ? "until it expires" : `for ${KEPT_DAYS} days after its last run${whileMember}`;
  const lines = [`It is kept ${until}. To end it: porthole sandbox destroy ${sandboxId}`];
  if (created) return lines;
  const pin = sharing === "pin" ? ` So does its PIN; for a new one: porthole link ${label} --pin` : "";
  return [`Took up ${label}. Its earlier links and sessions hold until they expire.${pin}`, ...lines];
}

function differs({ label, sandboxId }: Preview, field: string): PortholeApiError {
  return conflict(
    `The kept share ${label} has another ${field}. Leave that option out to keep it, or start anew, ` +
      `which ends its links: porthole sandbox destroy ${sandboxId}`,
  );
}

function conflict(message: string): PortholeApiError {
  return new PortholeApiError(409, "conflict", message);
}
