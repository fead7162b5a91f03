import type { ByteString } from '../../base/bytes';
import { unquote } from '../../base/escapes';

const WORD = /(?:'[^']*'|"(?:\\[^]|[^"\\])*"|\\[^]?|[^ \t\n'"\\])+|['"]/g;
const PART = /'([^']*)'|"((?:\\[^]|[^"\\])*)"|\\([^])/g;

/** Splits text as a shell would, expanding nothing; `undefined` if a quote is left open. */
export function splitWords(text: ByteString): ByteString[] | undefined {
  const words: string[] = text.match(WORD) ?? [];
  if (words.some((word) => word === "'" || word === '"')) return undefined;
  const plain = (whole: string, single?: string, double?: string, letter = ''): ByteString => {
    if (single !== undefined) return single;
    if (double !== undefined) return double.replace(/\\(["\\$`])/g, '$1');
    return /[abfnrtv]/.test(letter) ? unquote(whole) : letter;
  };
  return words.map((word) => word.replace(PART, plain));
}
