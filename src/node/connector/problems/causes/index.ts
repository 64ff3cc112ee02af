// Every cause that the connector can name. The first rule that knows a symptom gets it, and problems are listed in this
// order. So a cause stands above what it can lead to. A new one is a rule in this folder, a line here, and a row in
// docs/reference/problems.md.
import type { Rule } from "../rule.ts";
import { portClosed, portMoved } from "./closed-ports.ts";
import { compileError, missingExport } from "./compile-errors.ts";
import { consoleError, exception, exceptionAfterRequest, hydrationMismatch } from "./exceptions.ts";
import { failedAsset, failedCall, failedRequest } from "./general.ts";
import { manifestOnLocalhost, otherHostName, passkeyForLocalhost, passkeyRefused, redirectLoop } from "./host-names.ts";
import { htmlForFile, htmlForJson, missingModule, outdatedDependency } from "./missing-files.ts";
import { mockBypassed } from "./mocks.ts";
import { ordinaryAnswer } from "./ordinary.ts";
import { hostnameTest, messageOrigin, portInOrigin } from "./page-address.ts";
import { missingCompanion, redirectWithoutPort } from "./ports.ts";
import {
  expiredLink,
  expiredPreview,
  manifestWithoutCookie,
  moduleServiceWorker,
  omittedCredentials,
  ownPublicUrl,
  sandboxedFrame,
} from "./refused.ts";
import { backendDown, handlerError, renderError } from "./server-errors.ts";
import { callbackNotRegistered, callbackOnLocalhost } from "./sign-in.ts";
import { navigationToLocalhost, precachedPage, workerCallsLocalhost } from "./untranslated.ts";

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
  outdatedDependency,
  compileError,
  missingExport,
  missingModule,
  htmlForFile,
  renderError,
  handlerError,
  backendDown,
  // These three go by an address, and stand here since each makes a fetch get HTML.
  precachedPage,
  hostnameTest,
  portInOrigin,
  htmlForJson,

  // The app signs in elsewhere.
  callbackOnLocalhost,
  callbackNotRegistered,

  // The app goes by an address that does not hold for a visitor.
  mockBypassed,
  redirectLoop,
  redirectWithoutPort,
  otherHostName,
  missingCompanion,
  workerCallsLocalhost,
  navigationToLocalhost,
  messageOrigin,
  passkeyForLocalhost,
  passkeyRefused,
  manifestOnLocalhost,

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
