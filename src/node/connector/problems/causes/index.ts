// Every cause that the connector can name. The first rule that knows a symptom gets it, and problems are listed in this
// order. So a cause stands above what it can lead to. A new one is a rule in this folder, a line here, and a row in
// docs/reference/problems.md.
import type { Rule } from "../rule.ts";
import { portClosed, portMoved } from "./closed-ports.ts";
import { consoleError, exception, exceptionAfterRequest, hydrationMismatch } from "./exceptions.ts";
import { failedAsset, failedCall, failedRequest } from "./general.ts";
import { ordinaryAnswer } from "./ordinary.ts";
import { missingCompanion } from "./ports.ts";
import {
  expiredLink,
  expiredPreview,
  manifestWithoutCookie,
  moduleServiceWorker,
  omittedCredentials,
  ownPublicUrl,
  sandboxedFrame,
} from "./refused.ts";
import { callbackNotRegistered, callbackOnLocalhost } from "./sign-in.ts";

export const RULES: readonly Rule[] = [
  // The visitor does not get in.
  portMoved,
  portClosed,
  expiredPreview,
  expiredLink,
  moduleServiceWorker,
  manifestWithoutCookie,
  sandboxedFrame,
  omittedCredentials,
  ownPublicUrl,

  // The app does not build, or a file of it is missing.

  // The app signs in elsewhere.
  callbackOnLocalhost,
  callbackNotRegistered,

  // The app goes by an address that does not hold for a visitor.
  missingCompanion,

  // The rest.
  ordinaryAnswer,
  failedCall,
  hydrationMismatch,
  exception,
  failedRequest,
  failedAsset,
  exceptionAfterRequest,
  consoleError,
];
