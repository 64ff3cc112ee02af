// A recording as a curl command, with all that keeps the command from sending the same request.
import type { InspectedRequest } from "../../../core/api/guest-types.ts";
import { hasBody } from "../../../tunnel/protocol.ts";
import { bodiesOf, readText } from "./bodies.ts";
import { asCurl, type CurlRequest } from "./curl.ts";
import type { Lens } from "./lenses.ts";
import type { Recording } from "./recording.ts";

export interface CommandOptions {
  overTls: boolean;
  /** A longer body is read from `bodyFile`, as is one that is no text. */
  inlineBytes: number;
  bodyFile: string;
}

export function commandFor(
  recording: Recording,
  lens: Lens,
  { overTls, inlineBytes, bodyFile }: CommandOptions,
): Pick<InspectedRequest, "curl" | "curlLacks"> {
  const { head, requestBody } = recording;
  const { path, requestHeaders: headers } = lens.heads;
  const sentText = wholeText(recording, inlineBytes);
  const text = sentText && lens.requestText(sentText);
  const needsFile = !text && (hasBody(head.headers) || requestBody.size > 0) && !hasEmptyBody(recording);
  let body: CurlRequest["body"];
  if (text) body = { text };
  if (needsFile) body = { file: bodyFile };

  const curlLacks: InspectedRequest["curlLacks"] = [];
  const isHeaderMasked = headers.some(([, value], index) => value !== head.headers[index]?.[1]);
  if (path !== head.target || isHeaderMasked || text !== sentText) curlLacks.push("masked_values");
  if (headers.length < head.headers.length) curlLacks.push("headers");
  if (needsFile) curlLacks.push("body");
  const url = `${overTls ? "https" : "http"}://localhost:${head.to}${path}`;
  return { curl: asCurl({ method: head.method, url, headers, body }), curlLacks };
}

function hasEmptyBody({ requestBody, requestEnded }: Recording): boolean {
  return requestEnded && requestBody.size === 0;
}

/** The request's body, if that is complete, short enough and text as it stands. */
function wholeText(recording: Recording, mostBytes: number): string | undefined {
  const [body] = bodiesOf(recording);
  if (body.coding !== undefined || !recording.requestEnded) return undefined;
  const { text, truncated } = readText(body, mostBytes);
  return truncated ? undefined : (text ?? undefined);
}
