// C's backslash escapes, as tar reads them in names.
import type { ByteString } from './bytes';

export const LETTER_ESCAPES: Record<string, string> = {
  '\x07': 'a',
  '\b': 'b',
  '\f': 'f',
  '\n': 'n',
  '\r': 'r',
  '\t': 't',
  '\v': 'v',
};

const ESCAPED_LETTERS: Record<string, string> = {
  ...Object.fromEntries(Object.entries(LETTER_ESCAPES).map(([character, letter]) => [letter, character])),
  '\\': '\\',
  '?': '\x7f',
};

/** Undoes backslash escapes. An unknown one stays as it is. */
export function unquote(text: ByteString): ByteString {
  if (!text.includes('\\')) return text;
  return text.replace(/\\(?:([0-7]{1,3})|([^]))/g, (whole, octal: string | undefined, letter: string) => {
    if (octal) return String.fromCharCode(parseInt(octal, 8) & 0xff);
    return ESCAPED_LETTERS[letter] ?? whole;
  });
}
