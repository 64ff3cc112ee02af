import type { Command } from "commander";
import { withPreviewOptions } from "../previews/preview-options.ts";
import { examples, UsageError } from "../terminal/options.ts";
import { readArguments, type ShareArguments } from "./arguments.ts";
import { commandTarget } from "./command/index.ts";
import { folderTarget } from "./folder.ts";
import { openPreview, type ShareOptions } from "./open-preview.ts";
import { portsTarget } from "./ports.ts";
import { Share } from "./share.ts";
import type { Target } from "./target.ts";

export function addShare(program: Command): void {
  const command = program
    .command("share")
    .summary("share a command's app, a local port or a folder")
    .description(
      "Make a sandbox, tunnel and preview for an app on this machine, until Ctrl-C. " +
        "After --, name a command: it runs with PORTHOLE_ORIGIN set, and the ports that it opens are shared.",
    )
    .usage("[options] [port|folder] [companions...] [-- command...]")
    .argument("[port|folder]", "the app's port, as 3000, localhost:3000 or 5432/tcp, or a folder of files")
    .argument("[companions...]", "other ports that its pages call, such as an API")
    .option("--keep", "with --label: the address and its links outlive this run, and the next takes them up")
    .option("--org <id>", "the org of the private tier (default: the key's own)")
    .option("--no-inspector", "keep no recent requests, find no problems in them, and serve no page");
  withPreviewOptions(command)
    .addHelpText(
      "after",
      examples(
        "share -- npm run dev",
        "share 5173 8000",
        "share ./dist",
        "share 3000 --label shop --keep",
        "share 3000 --ttl 8h --qr",
        "share 3000 --sharing pin",
      ),
    )
    .action(() => share(readArguments(command.args, process.argv), command.opts()));
}

async function share(named: ShareArguments, options: ShareOptions): Promise<void> {
  if (options.keep && !options.label) throw new UsageError("--keep needs --label, by which the next run finds it.");
  if (options.json && named.command)
    throw new UsageError("Standard output is the command's, so --json cannot go with one. Try porthole ls --json.");
  const target = await openTarget(named);
  try {
    const share = new Share(await openPreview(target.addresses, options), options);
    await target.run(share).finally(() => share.close());
  } finally {
    await target.close?.();
  }
}

function openTarget({ folder, addresses, command }: ShareArguments): Target | Promise<Target> {
  if (command) return commandTarget(command, addresses);
  return folder === undefined ? portsTarget(addresses) : folderTarget(folder, addresses);
}
