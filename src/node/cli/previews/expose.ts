import type { Command } from "commander";
import {
  type GuestPreview,
  PortholeApiError,
  type PortholeGuest,
  type PreviewInput,
  type SandboxHandle,
} from "../../../client/index.ts";
import { urlToOpen } from "../../../client/wording.ts";
import type { HostPort } from "../../io/net.ts";
import { FileError } from "../../io/text-file.ts";
import { gatewayClient, guestClient, guestOption } from "../accounts/gateway-client.ts";
import { readPortsFile } from "../sandboxes/ports-file.ts";
import { examples, type PortChoice, parsePortAndProtocol, UsageError } from "../terminal/options.ts";
import { note } from "../terminal/output.ts";
import { printTable, report } from "../terminal/table.ts";
import { type PreviewOptions, previewInputOf, withPreviewOptions } from "./preview-options.ts";
import { printCheck, printPreview } from "./preview-output.ts";

interface SandboxOptions {
  sandbox?: string;
  guestAddr?: HostPort;
  json?: boolean;
}

type ExposeOptions = PreviewOptions & SandboxOptions & { file?: string; replace?: boolean };

export function addExpose(program: Command): void {
  const withSandboxOptions = (command: Command): Command =>
    command
      .option("--sandbox <id>", "ask the gateway about this sandbox (default: this one, by its guest API)")
      .addOption(guestOption());

  const expose = program
    .command("expose")
    .summary("give a sandbox's port a URL")
    .description("Give a port a preview, and print its link. Safe to repeat.")
    .argument(
      "[port]",
      "PORT; PORT/tcp for porthole forward; GUEST:PUBLIC for a public port, where 0 picks one",
      parsePortAndProtocol,
    )
    .option("--file <file>", "make the ports in this JSON file the sandbox's only ones")
    .option("--replace", "revoke the port's preview if its settings differ");
  withPreviewOptions(withSandboxOptions(expose))
    .addHelpText(
      "after",
      examples(
        "expose 3000",
        "expose 3000 --sandbox my-box --sharing org --ttl 90m",
        "expose 5173 --with 8000",
        "expose 3001 --label demo --move",
        "expose 5432/tcp",
        "expose 5432:0 --sharing public --network 192.0.2.0/24",
        "expose --file ports.json",
      ),
    )
    .action((port: PortChoice | undefined, options: ExposeOptions) => {
      if (port && !options.file) return exposePort(port, options);
      if (options.file && !port) return declarePorts(options.file, options);
      throw new UsageError("Name a port, or a file with --file.");
    });

  withSandboxOptions(program.command("unexpose"))
    .summary("take a port's URL away")
    .description("Revoke a port's preview, with its links and sessions.")
    .argument("<port>", "the port", parsePortAndProtocol)
    .option("--reason <text>", "why, for the audit trail")
    .option("--json", "print the preview as JSON")
    .addHelpText("after", examples("unexpose 3000", 'unexpose 3000 --sandbox my-box --reason "review is over"'))
    .action(async ({ port }: PortChoice, options: SandboxOptions & { reason?: string }) => {
      const preview = await portsOf(options).unexpose(port, options.reason);
      const detail = preview.label ? `: ${preview.label} is ${preview.status}` : "";
      report(preview, options.json, `Port ${port} is not exposed${detail}.`);
    });
}

function portsOf({ sandbox, guestAddr }: SandboxOptions): SandboxHandle | PortholeGuest {
  return sandbox === undefined ? guestClient(guestAddr) : gatewayClient().sandbox(sandbox);
}

async function exposePort(port: PortChoice, options: ExposeOptions): Promise<void> {
  const input = previewInputOf(options);
  const preview = await portsOf(options).expose({ ...input, ...port, replace: options.replace });
  printPreview(preview, options);
}

async function declarePorts(file: string, options: ExposeOptions): Promise<void> {
  if (Object.values(previewInputOf(options)).some((value) => value !== undefined))
    throw new UsageError("With --file, a port's settings go in the file.");
  const inputs: PreviewInput[] = readPortsFile(file);
  const { items } = await portsOf(options)
    .declare(inputs)
    .catch((error) => {
      if (!(error instanceof PortholeApiError && error.status === 400)) throw error;
      throw new FileError(`${file}: ${withEntryNumbers(error.message)}`);
    });
  const columns = {
    PORT: ({ port, protocol }: GuestPreview) => `${port}/${protocol}`,
    TIER: ({ sharing, pin }: GuestPreview) => (pin ? `pin ${pin}` : sharing),
    LINK: urlToOpen,
  };
  printTable(items as GuestPreview[], columns, options.json, "No port is exposed now.");
  for (const item of items as GuestPreview[]) {
    if (item.warning) note(item.warning);
    if (!options.json) printCheck(item);
  }
}

/** The gateway says `previews.0.port`, where the file's author counts `entry 1, port`. */
function withEntryNumbers(message: string): string {
  return message.replace(/previews\.(\d+)(\.?)/g, (_, index, dot) => `entry ${Number(index) + 1}${dot && ", "}`);
}
