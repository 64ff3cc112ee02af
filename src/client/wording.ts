import type { AuditEvent, Preview, SharedPreview } from "../core/api/types.ts";

/** The URL, or the public port's address, to hand to a person. Only on the `link` tier does the share link open anything by itself. */
export function urlToOpen({ sharing, shareUrl, url, publicPort }: SharedPreview): string {
  if (publicPort) return `${new URL(url).hostname}:${publicPort}`;
  return sharing === "link" ? (shareUrl ?? url) : url;
}

/** Who can open a preview, in a sentence. */
export function audienceOf({
  sharing,
  orgId,
  network,
  allowedEmails,
  allowedEmailDomains,
  allowedPrincipals,
  warning,
}: SharedPreview): string {
  if (warning?.startsWith("Nobody")) return warning;
  const narrowed = [network, allowedEmails, allowedEmailDomains, allowedPrincipals].some((list) => list?.length);
  const who = {
    public: "Anyone",
    link: "Anyone with the link",
    pin: "Anyone with the PIN",
    authenticated: "Anyone who signs in",
  }[sharing as string];
  if (!who && !orgId) return `Nobody can open it: the ${sharing} tier needs a sandbox with an org.`;
  return `${who ?? `Signed-in members of ${orgId}`} can open it${narrowed ? ", if they also pass its lists" : ""}.`;
}

/** Who can open a preview, and any warning that does not say that already. */
export function describeAccess(preview: Preview): string[] {
  const { openPaths, warning = [] } = preview;
  const open = openPaths ? `No credential is needed for ${openPaths.join(", ")}.` : [];
  return [...new Set([audienceOf(preview), open, warning].flat())];
}

/** A tier, which alone would hide that some paths are open. */
export function tierOf({
  sharing,
  openPaths,
}: {
  sharing?: string;
  openPaths?: string[] | undefined;
}): string | undefined {
  return openPaths?.length ? `${sharing} +open paths` : sharing;
}

/** `5173`, `5173 +8000`, `5432/tcp` or `5432:30000/tcp`. */
export function portList({
  port,
  protocol,
  publicPort,
  companions = [],
}: Pick<Preview, "port"> & Partial<Pick<Preview, "protocol" | "publicPort" | "companions">>): string {
  return [protocol === "tcp" ? `${port}${publicPort ? `:${publicPort}` : ""}/tcp` : port, ...companions].join(" +");
}

/** How a client gets to a `tcp` preview. */
export function howToConnect(preview: Preview): string {
  const { publicPort, sandboxId, port } = preview;
  return publicPort
    ? `Any client can connect to ${urlToOpen(preview)}`
    : `Connect with: porthole forward ${sandboxId} ${port}`;
}

export function detailsOf({ detail, target }: AuditEvent): string {
  const parts = Object.entries(detail).map(([name, value]) => `${name}: ${value}`);
  return parts.length > 0 ? parts.join(", ") : target;
}
