// Shell patterns, as tar matches them against member names.
import { required } from '../base/errors';
import { type ByteString, bytesOf, isAscii, textOf } from '../base/bytes';

export interface PatternOptions {
  /** Match from the start of the name only, instead of after any slash. */
  anchored: boolean;
  ignoreCase: boolean;
  wildcards: boolean;
  wildcardsMatchSlash: boolean;
  /** A match of a directory also matches all that is below it. */
  leadingDirectory: boolean;
}

export const EXCLUDE_DEFAULTS: PatternOptions = {
  anchored: false,
  ignoreCase: false,
  wildcards: true,
  wildcardsMatchSlash: true,
  leadingDirectory: true,
};

export type Matcher = (name: ByteString) => boolean;

/** So that `?` is one character; a byte that is not UTF-8 becomes a lone surrogate of its own. */
export function characters(bytes: ByteString): string {
  if (isAscii(bytes)) return bytes;
  return bytes.replace(
    /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g,
    (run) => (bytesOf(textOf(run)) === run ? textOf(run) : [...run].map(strayByte).join('')),
  );
}

const strayByte = (byte: string): string => String.fromCharCode(0xdc00 + byte.charCodeAt(0));

/** The inverse of `characters`. */
export function bytesOfCharacters(text: string): ByteString {
  return text.replace(/[^\x00-\x7f]/gu, (c) =>
    /^[\udc80-\udcff]$/u.test(c) ? String.fromCharCode(c.charCodeAt(0) & 0xff) : bytesOf(c),
  );
}

const literal = (text: string): string => [...text].map((c) => `\\u{${c.codePointAt(0)?.toString(16)}}`).join('');

export const CHARACTER_CLASSES: Record<string, string> = {
  alnum: '\\p{L}0-9',
  alpha: '\\p{L}',
  blank: ' \\t',
  cntrl: '\\p{Cc}',
  digit: '0-9',
  graph: '!-~\\u{a1}-\\u{10ffff}',
  lower: '\\p{Ll}',
  print: ' -~\\u{a0}-\\u{10ffff}',
  punct: '!-\\/:-@\\[-`\\{-~',
  space: '\\s',
  upper: '\\p{Lu}',
  xdigit: '0-9A-Fa-f',
};

const codePointOf = (character: string): number => required(character.codePointAt(0), 'a character');

function bracket(body: string): string {
  const negated = /^[!^]/.test(body);
  const items = body.slice(negated ? 1 : 0).matchAll(/\[:(\w+):\]|\\?(.)(?:-\\?(.))?/gsu);
  const parts = [...items].map(([, name, from = '', to]) => {
    if (name !== undefined) return Object.hasOwn(CHARACTER_CLASSES, name) ? CHARACTER_CLASSES[name] : '';
    if (to === undefined) return literal(from);
    // A range that runs backwards matches nothing.
    return codePointOf(from) > codePointOf(to) ? '' : `${literal(from)}-${literal(to)}`;
  });
  return `[${negated ? '^' : ''}${parts.join('')}]`;
}

const TOKEN = /\*+|\?|\[([!^]?\]?(?:\[:\w+:\]|\\.|[^\]\\])*)\]|\\?(.)/gsu;

function translate(pattern: string, { wildcardsMatchSlash }: PatternOptions): string {
  const any = wildcardsMatchSlash ? '[^]' : '[^/]';
  const pieces = [''];
  for (const [token, body, plain] of pattern.matchAll(TOKEN)) {
    if (token.startsWith('*')) pieces.push('');
    else if (plain !== undefined) pieces.push(pieces.pop() + literal(plain));
    else pieces.push(pieces.pop() + (body === undefined ? any : `(?=${any})${bracket(body)}`));
  }
  // Between two stars the earliest match is as good as any; committing to it keeps many stars from backtracking.
  const last = pieces.length - 1;
  const expressions = pieces.map((piece, i) => {
    if (i === 0) return piece;
    if (i === last) return `${any}*${piece}`;
    return `(?=(${any}*?${piece}))\\${i}`;
  });
  return expressions.join('');
}

export function hasWildcards(pattern: ByteString): boolean {
  return /[*?[]/.test(pattern.replace(/\\./gs, ''));
}

export function compilePattern(pattern: ByteString, options: PatternOptions): Matcher {
  const text = characters(pattern);
  const body = options.wildcards ? translate(text, options) : literal(text);
  const startsWithStar = options.wildcards && options.wildcardsMatchSlash && text.startsWith('*');
  const start = options.anchored || startsWithStar ? '^' : '(?:^|/)';
  const end = options.leadingDirectory ? '(?:$|/)' : '$';
  const source = start + body + end;
  const expression = new RegExp(source, options.ignoreCase ? 'iu' : 'u');
  return (name) => expression.test(characters(name));
}

export function anyOf(matchers: readonly Matcher[]): Matcher {
  return (name) => matchers.some((matches) => matches(name));
}
