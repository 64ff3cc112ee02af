import { Client } from "@modelcontextprotocol/client";
import { StdioClientTransport } from "@modelcontextprotocol/client/stdio";
import { onTestFinished } from "vitest";
import { CLI } from "../../scripts/lib/processes.mjs";

export const overStdio = (env, ...args) =>
  new StdioClientTransport({ command: process.execPath, args: [CLI, "mcp", ...args], env });

/** `call` gives a tool's data, or the text of its refusal. `summary` gives the text that a model reads first. */
export async function connectMcp(transport) {
  const client = new Client({ name: "test", version: "1" });
  await client.connect(transport);
  onTestFinished(() => client.close());
  const run = (name, input = {}) => client.callTool({ name, arguments: input });
  return {
    names: (await client.listTools()).tools.map(({ name }) => name),
    summary: async (...call) => (await run(...call)).content[0].text,
    async call(...call) {
      const { isError, content, structuredContent } = await run(...call);
      return isError ? content[0].text : structuredContent;
    },
  };
}
