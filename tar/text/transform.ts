// --transform: sed's s command, applied to member names and link targets.
import { bytesOfCharacters, characters } from '../../archive/patterns';
import type { ByteString } from '../../base/bytes';
import { errorMessage } from '../../base/errors';
import { usageError } from '../errors';
import { compileRegex } from './posix-regex';
import { unquote } from '../../base/escapes';

export type NameRole = 'member' | 'symlink' | 'hardlink';
export type Transform = (name: ByteString, role: NameRole) => ByteString;

interface Substitution {
  roles: ReadonlySet<NameRole>;
  apply: (name: string) => string;
}

const ROLE_LETTERS: Record<string, NameRole> = { r: 'member', s: 'symlink', h: 'hardlink' };

/** A small letter adds a role and its capital removes it. */
function withRoles(roles: Iterable<NameRole>, letters: string, message: string): Set<NameRole> {
  const changed = new Set(roles);
  for (const letter of letters) {
    const role = ROLE_LETTERS[letter.toLowerCase()];
    if (!role) throw usageError(`${message}: ${letter}`);
    if (letter === letter.toLowerCase()) changed.add(role);
    else changed.delete(role);
  }
  return changed;
}

function inCase(text: string, conversion: string): string {
  if (/u/i.test(conversion)) return text.toUpperCase();
  return /l/i.test(conversion) ? text.toLowerCase() : text;
}

function expand(tokens: readonly string[], match: RegExpMatchArray, delimiter: string): string {
  let text = '';
  let lasting = '';
  let once = '';
  for (const token of tokens) {
    if (/^\\[ULE]$/.test(token)) lasting = token;
    else if (/^\\[ul]$/.test(token)) once = token;
    else {
      let piece = token === '\\&' || token === `\\${delimiter}` ? token.slice(1) : unquote(token);
      // A group that took no part in the match is empty.
      if (token === '&' || /^\\\d$/.test(token)) piece = match[Number(token.slice(1))] ?? '';
      text += once ? inCase(piece.slice(0, 1), once) + inCase(piece.slice(1), lasting) : inCase(piece, lasting);
      if (piece) once = '';
    }
  }
  return text;
}

function groupCount(regex: RegExp): number {
  // With an empty alternative the expression always matches, and a match has a place for each group.
  const match = new RegExp(`${regex.source}|`, regex.flags).exec('');
  if (!match) throw new Error('an empty alternative did not match');
  return match.length - 1;
}

function substitution(pattern: string, replacement: string, flags: string, delimiter: string): Substitution['apply'] {
  let regex: RegExp;
  try {
    regex = compileRegex(pattern, flags.includes('x') ? 'extended' : 'basic', flags.includes('i') ? 'gi' : 'g');
  } catch (error) {
    throw usageError(`Invalid transform expression: ${errorMessage(error).replace(/^.*: /s, '')}`);
  }
  const tokens: string[] = replacement.match(/\\.?|&|[^\\&]+/gsu) ?? [];
  const groups = groupCount(regex);
  if (tokens.some((token) => /^\\\d$/.test(token) && Number(token[1]) > groups)) {
    throw usageError('Invalid transform replacement: back reference out of range');
  }
  const first = Number(/\d+/.exec(flags)?.[0] ?? 1);
  return (name) => {
    let text = '';
    let end = 0;
    let count = 0;
    for (const match of name.matchAll(regex)) {
      // As in sed, an empty match does not count right after another match.
      if (match[0] === '' && count > 0 && match.index === end) continue;
      count++;
      text += name.slice(end, match.index);
      text += count < first ? match[0] : expand(tokens, match, delimiter);
      end = match.index + match[0].length;
      if (count >= first && !flags.includes('g')) break;
    }
    return text + name.slice(end);
  };
}

const COMMAND = /^s(.)((?:\\.|(?!\1)[^\\])*)\1((?:\\.|(?!\1)[^\\])*)\1([^;]*);?/su;

/** Throws a usage error for a malformed expression. */
export function compileTransform(expressions: readonly ByteString[]): Transform {
  const steps: Substitution[] = [];
  let defaults = new Set(Object.values(ROLE_LETTERS));
  for (let rest of expressions.map(characters)) {
    while (rest !== '') {
      const [scope, letters = ''] = /^flags=([^;]*);?/.exec(rest) ?? [];
      const [whole = scope, delimiter = '', pattern = '', replacement = '', flags = ''] = COMMAND.exec(rest) ?? [];
      if (whole === undefined) throw usageError('Invalid transform expression');
      rest = rest.slice(whole.length);
      if (scope) defaults = withRoles([], letters, 'Unknown transform flag');
      else {
        const roles = withRoles(defaults, flags.replace(/[gix\d]/g, ''), 'Unknown flag in transform expression');
        steps.push({ roles, apply: substitution(pattern, replacement, flags, delimiter) });
      }
    }
  }
  if (steps.length === 0) return (name) => name;
  return (name, role) => {
    let text = characters(name);
    for (const { roles, apply } of steps) {
      if (roles.has(role)) text = apply(text);
    }
    return bytesOfCharacters(text);
  };
}
