// A job's exclude patterns: what they match, and which of them can match nothing.
import { realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { normalize, resolve } from 'node:path';
import { PatternSet } from '../../archive/pattern-set';
import { EXCLUDE_DEFAULTS, type Matcher } from '../../archive/patterns';
import type { JobConfig } from '../../config/config';
import { type ByteString, bytesOf, printable } from '../../base/bytes';
import { ignoring } from '../../base/errors';
import { isWithin, joinPath, withoutTrailingSlashes } from '../../base/paths';

// Each one doubles the pattern's spellings. Any further ones stand for at least one directory.
const MAX_OPTIONAL_LEVELS = 6;

/** Two stars between slashes stand for any number of directories, or for none. */
function spellingsOf(pattern: ByteString): ByteString[] {
  const [first = '', ...rest] = pattern.split(/\/(?:\*\*\/)+/);
  let spellings = [first];
  for (const [index, piece] of rest.entries()) {
    const joints = index < MAX_OPTIONAL_LEVELS ? ['/', '/*/'] : ['/*/'];
    spellings = spellings.flatMap((start) => joints.map((joint) => start + joint + piece));
  }
  return spellings;
}

export function excludeMatcher(patterns: readonly ByteString[]): Matcher {
  // An excluded directory is not entered; matching it again in its children would also hit what lies above a source.
  const options = { ...EXCLUDE_DEFAULTS, leadingDirectory: false };
  const spellings = patterns.map(withoutTrailingSlashes).flatMap(spellingsOf);
  const set = PatternSet.of(spellings, options);
  return (path) => set.matches(path);
}

const asPattern = (path: string): string => path.replace(/[*?[\\]/g, '\\$&');
const quoted = (text: string): string => `"${printable(bytesOf(text)).replaceAll('\\134', '\\\\')}"`;

function canMatchBelow(source: string, pattern: string): boolean {
  const [start = ''] = pattern.split(/[*?[\\]/);
  const inside = joinPath(source, '');
  return start.startsWith(inside) || (start !== pattern && inside.startsWith(start));
}

/** For a pattern that starts with what only a shell expands. Names such as `$RECYCLE.BIN` are meant as they are. */
function expandedByShell(pattern: string): string | undefined {
  const [start, bare, braced] = /^\$(?:(\w+)|\{(\w+)\})(?=\/|$)/.exec(pattern) ?? [];
  const variable = bare ?? braced;
  if (start === undefined || variable === undefined) return undefined;
  const value = variable === 'HOME' ? homedir() : process.env[variable];
  const rest = pattern.slice(start.length);
  if (value !== undefined) return asPattern(value) + rest;
  return rest === '' ? undefined : `/FULL/PATH${rest}`;
}

/** Spellings that would match; `undefined` if the pattern can match as it is. */
function betterSpellings(pattern: string, sources: readonly string[]): string[] | undefined {
  const expanded = expandedByShell(pattern);
  if (expanded !== undefined) return [expanded];
  const [, user, inHome] = /^~([a-z_][\w-]*)(\/.*)/s.exec(pattern) ?? [];
  if (user) {
    const home = user === 'root' ? '/root' : `/home/${user}`;
    return [`${home}${inHome}`];
  }
  if (/^\.\.?(\/|$)/.test(pattern)) return sources.map((source) => resolve(asPattern(source), pattern));
  const tidy = normalize(pattern);
  if (!tidy.startsWith('/') || sources.some((source) => canMatchBelow(source, tidy))) {
    return tidy === pattern ? undefined : [tidy];
  }
  if (sources.some((source) => isWithin(source, tidy))) return [];
  for (const source of sources) {
    // A source that cannot be resolved is reported by the check of the sources.
    const real = ignoring(['ENOENT', 'EACCES', 'ENOTDIR', 'ELOOP'], () => realpathSync(source));
    if (real !== undefined && isWithin(tidy, real)) return [asPattern(source) + tidy.slice(real.length)];
  }
  return sources.map((source) => joinPath(asPattern(source), tidy.slice(1)));
}

const MAX_SUGGESTIONS = 3;

/** A message for each pattern that cannot match. None is reinterpreted: a wrong guess would leave files out. */
export function adviseOnExcludes({ exclude, sources }: JobConfig): string[] {
  return exclude.flatMap((pattern) => {
    const spellings = betterSpellings(withoutTrailingSlashes(pattern), sources);
    if (!spellings) return [];
    const start = `the exclude ${quoted(pattern)} matches nothing`;
    if (spellings.length === 0) return [`${start}, since a source is always taken. Remove it, or change "sources".`];
    const suggestions = spellings.slice(0, MAX_SUGGESTIONS).map(quoted).join(' or ');
    return [`${start}, since patterns are compared with full paths as they are. Write ${suggestions}.`];
  });
}
