// `porthole login --browser`, in the shape of https://www.rfc-editor.org/rfc/rfc8628
import type { NewApiKey } from "./types.ts";

export const LOGIN_CODE_SECONDS: number = 10 * 60;
export const LOGIN_POLL_SECONDS = 2;

export interface LoginOffer {
  /** Where the person signs in and types the code. It never holds the code. */
  verificationUrl: string;
}

export interface StartedLogin extends LoginOffer {
  userCode: string;
  /** The secret with which the machine collects its key. */
  deviceCode: string;
  expiresInSeconds: number;
  intervalSeconds: number;
}

export interface LoginOutcome {
  status: "pending" | "approved";
  key: NewApiKey | null;
}
