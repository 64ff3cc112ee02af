import { resolve } from "node:path";
import { serveFolder } from "../../folder/index.ts";
import type { AppAddress } from "../previews/app-address.ts";
import { portsTarget } from "./ports.ts";
import type { Target } from "./target.ts";

/** A folder's files, from a server of this process. */
export async function folderTarget(path: string, companions: AppAddress[]): Promise<Target> {
  const server = await serveFolder(path);
  const name = [resolve(path), ...companions.map(({ port }) => `localhost:${port}`)].join(" and ");
  return { ...portsTarget([{ port: server.port }, ...companions], name), close: () => server.close() };
}
