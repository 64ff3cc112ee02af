// Tells what an app says about a credential, as in `{"errors":{"password":["too short"]}}`, from a credential.

/** Whose text is being masked: a request, an answer below 400, one of 400 or more, or a page's report. */
export type Source = "request" | "success" | "failure" | "report";

/** The last keys on the way to a JSON value. Arrays add none. */
export type KeyPath = string[];

const LONGEST_MESSAGE = 300;
const LONGEST_CODE = 40;
const FIELD_ERRORS = /errors$/i;
const ERROR_KEY = /(?:errors?|^err|^extensions)$/i;
const MESSAGE_KEY = /^(?:messages?|msg|reason|code|type|_errors)$/i;
/** Validators repeat what they were given under these. */
const INPUT_KEY = /value|input|given|received|actual|provided|expected/i;
const FAULTS = "required|invalid|missing|expired|incorrect|wrong|blank|empty|taken|weak|revoked|unknown|malformed";
const COMPLAINT = new RegExp(
  `^(?:${FAULTS})\\b|\\b(?:${FAULTS})\\W*$|\\btoo (?:short|long|common|simple)\\b|^(?:must|should|cannot|(?:does|is) not)\\b`,
  "i",
);
const PLAIN_WORD =
  /^(?:\p{L}[\p{Ll}\p{M}]{0,19}|\p{Lu}{2,10}|\d{1,3}|[\p{Lo}\p{Lm}\p{M}\d]*\p{Lo}[\p{Lo}\p{Lm}\p{M}]*)$/u;
/** A sentence has spaces, unless its script does without them. */
const SENTENCE = /\S \S|\p{Lo}{3}/u;
const CODE_PART = /^(?:[A-Z]{0,12}|[A-Z]?[a-z]{1,16})\d{0,6}$/;

/** Whether a string under a credential's name is a complaint about that credential. */
export function isErrorMessage(value: string, path: KeyPath, source: Source): boolean {
  if (source === "request" || value.length > LONGEST_MESSAGE || INPUT_KEY.test(path.at(-1) ?? "")) return false;
  const words = value.split(/[\s\p{P}]+/u).filter(Boolean);
  if (!words.every((word) => PLAIN_WORD.test(word))) return false;
  // One word such as "long" could be part of a passphrase, so it takes the shape of a complaint.
  const complains = COMPLAINT.test(value);
  // Among a refused form's errors, a sentence in any language will do.
  if (isFieldError(path)) return complains || (source === "failure" && SENTENCE.test(value));
  return complains && source === "failure";
}

/** Whether a `code` names an error, such as `E11000`, and is none to sign in with. */
export function isErrorCode(value: string, path: KeyPath, source: Source): boolean {
  if (source === "request" || value.length > LONGEST_CODE) return false;
  if (!value.split(/[_.-]/).every((part) => CODE_PART.test(part))) return false;
  if (ERROR_KEY.test(path.at(-2) ?? "")) return true;
  // Digits alone, or after a word, could be a code from a text message.
  return source !== "success" && /^(?:[A-Z][A-Z\d_.-]*|[A-Za-z_.-]+)$/.test(value);
}

function isFieldError(path: KeyPath): boolean {
  const toField = MESSAGE_KEY.test(path.at(-1) ?? "") ? path.slice(0, -1) : path;
  return FIELD_ERRORS.test(toField.at(-2) ?? "");
}
