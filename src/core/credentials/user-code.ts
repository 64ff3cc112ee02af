// The code that a person carries from a terminal to a browser. https://www.rfc-editor.org/rfc/rfc8628#section-6.1

/** Without vowels it spells no word, and without digits nothing looks like something else. */
const ALPHABET = "BCDFGHJKLMNPQRSTVWXZ";
const LENGTH = 8;
/** Bytes from here on would favour the first letters. */
const FAIR_BYTES = 256 - (256 % ALPHABET.length);

export function randomUserCode(): string {
  let letters = "";
  while (letters.length < LENGTH) {
    const [byte = 0] = crypto.getRandomValues(new Uint8Array(1));
    if (byte < FAIR_BYTES) letters += ALPHABET[byte % ALPHABET.length];
  }
  return withDash(letters);
}

/** A code as it is printed, from one as it was typed. Undefined for what cannot be a code. */
export function parseUserCode(typed: string): string | undefined {
  const letters = typed.replace(/[\s\p{Pd}]/gu, "").toUpperCase();
  const isCode = letters.length === LENGTH && [...letters].every((letter) => ALPHABET.includes(letter));
  return isCode ? withDash(letters) : undefined;
}

function withDash(letters: string): string {
  return `${letters.slice(0, LENGTH / 2)}-${letters.slice(LENGTH / 2)}`;
}
