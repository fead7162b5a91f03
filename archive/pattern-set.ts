// Many patterns at once. Those without wildcards are looked up in a table, so their number does not slow a match.
import { type ByteString, isAscii } from '../base/bytes';
import { ReelError } from '../base/errors';
import { characters, compilePattern, hasWildcards, type Matcher, type PatternOptions } from './patterns';

/** Keeps the tables to a few hundred MiB. */
export const MAX_PLAIN_NAMES = 4_000_000;
/** Each of these is compiled, and tried on every name. */
export const MAX_WILDCARD_PATTERNS = 100_000;

const NO_MATCH = Infinity;

function tooMany(limit: number, what: string): ReelError {
  const count = limit.toLocaleString('en-US');
  return new ReelError('too-many-patterns', `more than ${count} ${what} are given; name their directories instead`);
}

function foldCase(name: ByteString): string {
  if (isAscii(name)) return name.toLowerCase();
  // One character at a time, because the small form of a sigma depends on its neighbours.
  return Array.from(characters(name), (character) => character.toLowerCase()).join('');
}

/** Plain names that share their matching options, each with its number. */
class NameTable {
  private readonly numbers = new Map<string, number>();
  private longest = 0;

  constructor(private readonly options: PatternOptions) {}

  add(name: ByteString, number: number): void {
    const key = this.keyOf(name);
    if (!this.numbers.has(key)) this.numbers.set(key, number);
    this.longest = Math.max(this.longest, key.length);
  }

  firstMatch(name: ByteString): number {
    const key = this.keyOf(name);
    let first = NO_MATCH;
    let start = 0;
    do {
      first = Math.min(first, this.firstMatchFrom(key, start));
      start = key.indexOf('/', start) + 1;
    } while (start > 0 && !this.options.anchored);
    return first;
  }

  private firstMatchFrom(key: string, start: number): number {
    const lastEnd = start + this.longest;
    let first = key.length <= lastEnd ? this.numberOf(key.slice(start)) : NO_MATCH;
    if (!this.options.leadingDirectory) return first;
    for (let end = key.indexOf('/', start); end >= 0 && end <= lastEnd; end = key.indexOf('/', end + 1)) {
      first = Math.min(first, this.numberOf(key.slice(start, end)));
    }
    return first;
  }

  private numberOf(key: string): number {
    return this.numbers.get(key) ?? NO_MATCH;
  }

  private keyOf(name: ByteString): string {
    return this.options.ignoreCase ? foldCase(name) : name;
  }
}

/** Patterns are numbered from 0, in the order in which they are added. */
export class PatternSet {
  size = 0;
  private readonly tables = new Map<string, NameTable>();
  private readonly compiled: { matches: Matcher; number: number }[] = [];

  static of(patterns: Iterable<ByteString>, options: PatternOptions): PatternSet {
    const set = new PatternSet();
    for (const pattern of patterns) set.add(pattern, options);
    return set;
  }

  add(pattern: ByteString, options: PatternOptions): void {
    if (options.wildcards && hasWildcards(pattern)) {
      if (this.compiled.length === MAX_WILDCARD_PATTERNS) throw tooMany(MAX_WILDCARD_PATTERNS, 'wildcard patterns');
      this.compiled.push({ matches: compilePattern(pattern, options), number: this.size });
    } else {
      if (this.size - this.compiled.length === MAX_PLAIN_NAMES) throw tooMany(MAX_PLAIN_NAMES, 'names to match');
      const name = options.wildcards ? pattern.replace(/\\(.)/gs, '$1') : pattern;
      this.tableFor(options).add(name, this.size);
    }
    this.size++;
  }

  matches(name: ByteString): boolean {
    return this.firstMatch(name) !== undefined;
  }

  /** The number of the first pattern that matches. */
  firstMatch(name: ByteString): number | undefined {
    let first = NO_MATCH;
    for (const table of this.tables.values()) first = Math.min(first, table.firstMatch(name));
    for (const { matches, number } of this.compiled) {
      if (number > first) break;
      if (matches(name)) return number;
    }
    return first === NO_MATCH ? undefined : first;
  }

  private tableFor(options: PatternOptions): NameTable {
    const kind = `${options.anchored} ${options.ignoreCase} ${options.leadingDirectory}`;
    let table = this.tables.get(kind);
    if (!table) {
      table = new NameTable(options);
      this.tables.set(kind, table);
    }
    return table;
  }
}
