import { type HeaderPairs, headerOf } from "../../../tunnel/protocol.ts";
import { visible } from "./untrusted.ts";

/** curl works these out by itself. Without `accept-encoding`, it prints an answer that can be read. */
const LEFT_OUT = /^(?:content-length|transfer-encoding|connection|accept-encoding)$/i;

export interface CurlRequest {
  method: string;
  url: string;
  headers: HeaderPairs;
  /** A file's name has to be safe in a shell. */
  body: { text: string } | { file: string } | undefined;
}

/** A command for bash or zsh. */
export function asCurl({ method, url, headers, body }: CurlRequest): string {
  const parts = [`curl --globoff --path-as-is${url.startsWith("https") ? " --insecure" : ""} ${quote(url)}`];
  if (method !== "GET") parts.push(method === "HEAD" ? "--head" : `-X ${quote(method)}`);
  for (const [name, value] of headers) {
    if (!LEFT_OUT.test(name)) parts.push(`-H ${quote(value ? `${name}: ${value}` : `${name};`)}`);
  }
  const addedByCurl = body ? ["accept", "user-agent", "content-type"] : ["accept", "user-agent"];
  for (const name of addedByCurl) if (headerOf(headers, name) === undefined) parts.push(`-H '${name}:'`);
  if (!body && /^(?:POST|PUT|PATCH)$/.test(method)) parts.push("-H 'content-length: 0'");
  if (body && "text" in body) parts.push(`--data-raw ${quote(body.text)}`);
  // The redirection makes the shell stop if the file is missing. curl would send an empty body.
  if (body && "file" in body) parts.push(`--data-binary @${body.file} < ${body.file}`);
  return parts.join(" \\\n  ");
}

/** One word for the shell, whatever a stranger has put into it, and with nothing that a terminal would act on. */
function quote(text: string): string {
  const isPlain = (part: string): boolean => visible(part) === part && !/[\r\n\t]/.test(part);
  if (isPlain(text)) return `'${text.replaceAll("'", "'\\''")}'`;
  const asBytes = (character: string): string => Buffer.from(character).toString("hex").replace(/../g, "\\x$&");
  const characters = [...text].map((each) => (isPlain(each) && !/['\\!]/.test(each) ? each : asBytes(each)));
  return `$'${characters.join("")}'`;
}
