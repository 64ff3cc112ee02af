import { existsSync, rmSync } from "node:fs";
import { createInterface } from "node:readline";
import type { Command } from "commander";
import { Porthole, type Self } from "../../../client/index.ts";
import { isLoopbackHost } from "../../../core/http/hosts.ts";
import { fromNow } from "../../../core/time/relative-time.ts";
import { nodeFetch } from "../../io/net.ts";
import { examples, UsageError } from "../terminal/options.ts";
import { note, plain, print } from "../terminal/output.ts";
import { logInByBrowser, offersBrowserLogin } from "./browser-login.ts";
import { findApi } from "./find-api.ts";
import { loginPath, saveLogin } from "./saved-login.ts";

export function addLogin(program: Command): void {
  program
    .command("login")
    .summary("remember a gateway and a token")
    .description(
      "Check a token, and keep it with the gateway's URL in a private file. It comes from PORTHOLE_TOKEN, a prompt, or standard input.",
    )
    .argument("<url>", "the gateway's API, its domain or its console")
    .option("--browser", "get a member key by signing in, in a browser on any machine")
    .addHelpText(
      "after",
      examples(
        "login preview.example.com --browser",
        "login https://api.preview.example.com",
        "login https://api.preview.example.com < key.txt",
      ),
    )
    .action(login);
  program
    .command("logout")
    .summary("forget them")
    .description("Delete what porthole login has kept. The token itself stays valid.")
    .addHelpText("after", examples("logout"))
    .action(() => {
      print(plain(existsSync(loginPath()) ? `Deleted ${loginPath()}.` : "No login was kept."));
      rmSync(loginPath(), { force: true });
    });
}

async function login(given: string, { browser }: { browser?: boolean }): Promise<void> {
  const url = await findApi(given);
  const { protocol, hostname } = new URL(url);
  if (protocol === "http:" && !isLoopbackHost(hostname)) note("Warning: over http, the token travels unencrypted.");

  const token = browser ? (await logInByBrowser(url)).key : process.env.PORTHOLE_TOKEN?.trim() || (await ask(url));
  if (!/^[ -~]+$/.test(token))
    throw new UsageError("Give the admin token, an API key or a connector token, on one line.");
  const self = await new Porthole({ url, token, fetch: nodeFetch }).self();
  saveLogin({ url, token, expiresAt: self.expiresAt ?? undefined });
  print(plain(`Logged in to ${url} ${describe(self)}. The token is in ${loginPath()}.`));
  if (self.expiresAt) print(plain(`It expires ${fromNow(self.expiresAt)}.`));
  if (process.env.PORTHOLE_URL) note("PORTHOLE_URL is set, and outranks this login.");
  if (browser && process.env.PORTHOLE_TOKEN) note("PORTHOLE_TOKEN is set, and outranks this login.");
}

/** An empty line starts the browser's way. The end of the input, or Ctrl-C, does not. */
async function ask(url: string): Promise<string> {
  const isOffered = await offersBrowserLogin(url);
  const answer = await readSecretLine(isOffered ? "Token, or Enter to sign in with a browser: " : "Token: ");
  return answer === "" && isOffered ? (await logInByBrowser(url)).key : (answer ?? "");
}

/** With no output stream, a terminal shows nothing of what is typed. */
async function readSecretLine(prompt: string): Promise<string | undefined> {
  const { isTTY: terminal } = process.stdin;
  const lines = createInterface({ input: process.stdin, terminal }).on("SIGINT", () => lines.close());
  if (terminal) process.stderr.write(prompt);
  const { value } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (terminal) process.stderr.write("\n");
  return value?.trim();
}

function describe({ kind, role, orgId, sandbox }: Self): string {
  if (kind === "key") return `as a ${role} of ${orgId}`;
  return sandbox ? `as the sandbox ${sandbox.id}` : "as the admin";
}
