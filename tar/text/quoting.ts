// How names are shown: tar's quoting styles.
import { type ByteString, bytesOf, textOf } from '../../base/bytes';
import { LETTER_ESCAPES } from '../../base/escapes';
import { localeIsUtf8 } from '../../posix/locale';

export const QUOTING_STYLES = [
  'literal',
  'shell',
  'shell-always',
  'shell-escape',
  'shell-escape-always',
  'c',
  'c-maybe',
  'escape',
  'locale',
  'clocale',
] as const;
export type QuotingStyle = (typeof QUOTING_STYLES)[number];

const CHARACTER = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[^]/g;
const NEEDS_NO_ESCAPE = /^[ -[\]-~]*$/;
const SHELL_SPECIAL = /^$|^[#~]|^[{}]$|[\t\n\r !"$&'()*;<=>?[\\^`|]/;
const SAFE_IN_DOUBLE_QUOTES = /^[#~]?[\w %'+,\-./:@\]\x80-\xff]*$/;

const charactersOf = (name: ByteString): ByteString[] => name.match(CHARACTER) ?? [];

function isPrintable(character: ByteString): boolean {
  if (character.length === 1) return character >= ' ' && character <= '~';
  const text = textOf(character);
  return localeIsUtf8() && bytesOf(text) === character && !/[\p{Cc}\p{Cn}\p{Zl}\p{Zp}]/u.test(text);
}

function escapeCode(character: ByteString): ByteString {
  const octal = (byte: string): string => byte.charCodeAt(0).toString(8).padStart(3, '0');
  return [...character].map((byte) => `\\${LETTER_ESCAPES[byte] ?? octal(byte)}`).join('');
}

function escaped(name: ByteString, also: ByteString): ByteString {
  if (also === '' && NEEDS_NO_ESCAPE.test(name)) return name;
  const escape = (character: ByteString): ByteString => {
    if (!isPrintable(character)) return escapeCode(character);
    return character === '\\' || also.includes(character) ? `\\${character}` : character;
  };
  return charactersOf(name).map(escape).join('');
}

function singleQuoted(name: ByteString): ByteString {
  const apostropheOnly =
    name.includes("'") && SAFE_IN_DOUBLE_QUOTES.test(name) && charactersOf(name).every(isPrintable);
  return apostropheOnly ? `"${name}"` : `'${name.replaceAll("'", "'\\''")}'`;
}

/** Unprintable runs go into $'...' between the quoted parts. */
function dollarQuoted(name: ByteString): ByteString {
  const characters = charactersOf(name);
  if (characters.every(isPrintable)) return singleQuoted(name);
  let text = "'";
  let inDollar = false;
  for (const character of characters) {
    const printable = isPrintable(character);
    if (character === "'") text += "'\\''";
    else if (printable) text += inDollar ? `''${character}` : character;
    else text += `${inDollar ? '' : "'$'"}${escapeCode(character)}`;
    inDollar = !printable;
  }
  return `${text}'`;
}

function localeQuoted(name: ByteString, extra: ByteString, asciiQuote: string): ByteString {
  if (!localeIsUtf8()) return asciiQuote + escaped(name, extra + asciiQuote) + asciiQuote;
  const closing = bytesOf('’');
  return bytesOf('‘') + escaped(name, extra).replaceAll(closing, `\\${closing}`) + closing;
}

/** `extra` lists characters to quote besides those that the style does. */
export function quoteName(name: ByteString, style: QuotingStyle, extra: ByteString = ''): ByteString {
  if (style === 'escape') return escaped(name, extra);
  const hasExtra = [...extra].some((character) => name.includes(character));
  const allPrintable = (): boolean => charactersOf(name).every(isPrintable);
  switch (style) {
    case 'literal':
      return name;
    case 'shell':
      return hasExtra || SHELL_SPECIAL.test(name) ? singleQuoted(name) : name;
    case 'shell-always':
      return singleQuoted(name);
    case 'shell-escape':
      return hasExtra || SHELL_SPECIAL.test(name) || !allPrintable() ? dollarQuoted(name) : name;
    case 'shell-escape-always':
      return dollarQuoted(name);
    case 'c':
      return `"${escaped(name, `${extra}"`)}"`;
    case 'c-maybe':
      return hasExtra || name.includes('"') || !allPrintable() ? `"${escaped(name, '"')}"` : name;
    case 'locale':
      return localeQuoted(name, extra, "'");
    case 'clocale':
      return localeQuoted(name, extra, '"');
  }
}

/** For a name in the middle of a sentence, whatever the chosen style. */
export const quoted = (name: ByteString): ByteString => quoteName(name, 'locale');
