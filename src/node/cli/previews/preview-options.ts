// The options that `share` and `expose` have in common. Each flag comes from the table of preview fields.
import { type Command, Option } from "commander";
import type { PreviewInput } from "../../../client/index.ts";
import type { Flag } from "../../../core/preview-fields/field.ts";
import { FIELD_NAMES, fieldOf, startingWith } from "../../../core/preview-fields/names.ts";
import { parseCount, parseDuration } from "../terminal/options.ts";
import { parseCompanionPort } from "./app-address.ts";

/** As commander gives them. `previewInputOf` reads the fields out of the rest. */
export interface PreviewOptions extends Record<string, unknown> {
  qr?: boolean;
  json?: boolean;
}

/** The help lists these first, and then the others in the table's order. */
const HELP_ORDER = startingWith(
  [
    "companions",
    "label",
    "sharing",
    "ttlSeconds",
    "description",
    "allowedEmails",
    "network",
    "openPaths",
    "allowedOrigins",
    "embedOrigins",
    "hostMode",
    "appHost",
    "passAuthorization",
    "passIdentity",
  ],
  FIELD_NAMES,
);

const FLAGS = HELP_ORDER.flatMap((name) => {
  const { flag } = fieldOf(name);
  return flag ? { name, flag } : [];
});

export function withPreviewOptions(command: Command): Command {
  for (const { flag } of FLAGS) {
    const option = optionFor(flag);
    command.addOption(option);
    if (flag.offHelp) command.option(`--no-${option.name()}`, flag.offHelp);
  }
  return command
    .option("--qr", "also print the link as a QR code, for a phone")
    .option("--json", "print the preview as JSON");
}

/** A field whose flag was not given stays undefined, and is not sent: an older gateway may not know it. */
export function previewInputOf(options: PreviewOptions): Omit<PreviewInput, "port"> {
  const entries = FLAGS.map(({ name, flag }) => [name, givenValue(optionFor(flag), options)]);
  const input: Omit<PreviewInput, "port"> = Object.fromEntries(entries);
  return { ...input, linkTtlSeconds: input.ttlSeconds };
}

function optionFor({ usage, help, takes, choices }: Flag): Option {
  const option = new Option(usage, help);
  if (choices) return option.choices(choices);
  switch (takes) {
    case "texts":
      return option.argParser(splitAt(/,/));
    case "paths":
      // A path may hold a comma, so only one that a slash follows is a separator.
      return option.argParser(splitAt(/,(?=\s*\/)/));
    case "ports":
      return option.argParser(parsePorts);
    case "duration":
      return option.argParser(parseDuration);
    case "count":
      return option.argParser(parseCount);
    case undefined:
      return option;
  }
}

function givenValue(option: Option, options: PreviewOptions): unknown {
  const value = options[option.attributeName()];
  // Commander makes a switch that has only a `--no-` form true when it is left out.
  return option.negate && value === true ? undefined : value;
}

/** An empty item is kept, to be refused: without it a list could be empty, and restrict nothing. */
function splitAt(separator: RegExp): (text: string, earlier?: string[]) => string[] {
  return (text, earlier = []) => [...earlier, ...text.split(separator).map((item) => item.trim())];
}

function parsePorts(text: string, earlier: number[] = []): number[] {
  return [...earlier, ...text.split(",").map((port) => parseCompanionPort(port.trim()))];
}
