// The two ways to look at a recording: masked, or as it was.
import type { Masker } from "../masking/index.ts";
import type { Recording } from "./recording.ts";
import { type MaskedHeads, maskedHeads, maskerOf, responseSourceOf } from "./secrets.ts";

export interface Lens {
  heads: MaskedHeads;
  showsBodies: boolean;
  requestText(text: string): string;
  responseText(text: string): string;
}

export function masking(recording: Recording): Lens {
  // It is made only when a body is asked for, since lists are polled.
  let masker: Masker | undefined;
  const learned = (): Masker => {
    masker ??= maskerOf(recording);
    return masker;
  };
  return {
    heads: maskedHeads(recording),
    // The response may repeat a secret that only the request's body named.
    showsBodies: !recording.requestBody.isOverwritten,
    requestText: (text) => learned().text(text),
    responseText: (text) => learned().text(text, responseSourceOf(recording)),
  };
}

/** For the person at the inspector's page. The guest API must never use it. */
export function revealing({ head, response }: Recording): Lens {
  return {
    heads: { path: head.target, requestHeaders: head.headers, responseHeaders: response?.headers ?? [] },
    showsBodies: true,
    requestText: (text) => text,
    responseText: (text) => text,
  };
}
