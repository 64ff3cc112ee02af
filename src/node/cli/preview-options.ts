import { type Command, Option } from "commander";
import type { PreviewInput } from "../../client/index.ts";
import { TIERS } from "../../core/routes/route.ts";
import { collect, parseDuration } from "./options.ts";

export interface PreviewOptions
  extends Pick<
    PreviewInput,
    "label" | "sharing" | "description" | "hostMode" | "network" | "passAuthorization" | "passIdentity"
  > {
  ttl?: number;
  allowEmail?: string[];
  allowOrigin?: string[];
  embedOrigin?: string[];
  qr?: boolean;
  json?: boolean;
}

/** The options that `share` and `expose` have in common. */
export function withPreviewOptions(command: Command): Command {
  return command
    .option("--label <label>", "the first part of the host name (default: random)")
    .addOption(new Option("--sharing <tier>", "who may open it").choices(TIERS))
    .option("--ttl <duration>", "how long the preview and its link last, such as 90m (default: link 1h)", parseDuration)
    .option("--description <text>", "what runs on the port")
    .option("--allow-email <email>", "admit only this signed-in address, or *@domain (repeatable)", collect)
    .option("--network <cidr>", "admit only visitors from this range (repeatable)", collect)
    .option("--allow-origin <origin>", "let this origin's pages call it (repeatable)", collect)
    .option("--embed-origin <origin>", "let this origin show it in an iframe (repeatable)", collect)
    .addOption(new Option("--host-mode <mode>", "the Host that the app sees").choices(["localhost", "preserve"]))
    .option("--pass-authorization", "hand the app the visitor's Authorization header")
    .option("--pass-identity", "hand the app a signed JWT that names the visitor")
    .option("--qr", "also print the link as a QR code, for a phone")
    .option("--json", "print the preview as JSON");
}

export function previewInputOf(port: number, options: PreviewOptions): PreviewInput {
  const { label, sharing, description, hostMode, network, passAuthorization, passIdentity } = options;
  return {
    ...{ port, label, sharing, description, hostMode, network, passAuthorization, passIdentity },
    ttlSeconds: options.ttl,
    linkTtlSeconds: options.ttl,
    allowedEmails: options.allowEmail,
    allowedOrigins: options.allowOrigin,
    embedOrigins: options.embedOrigin,
  };
}
