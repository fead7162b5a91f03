// Which of a run's files the paths and patterns on a command line mean.
import { resolve } from 'node:path';
import { compilePattern, EXCLUDE_DEFAULTS, hasWildcards, type Matcher } from '../../archive/patterns';
import type { Tree } from '../../catalog/tree';
import { type ByteString, bytesOf, fromPrintable, printable, textOf } from '../../base/bytes';
import { ReelError } from '../../base/errors';
import { isWithin, joinPath, stepsTo, withoutTrailingSlashes } from '../../base/paths';

/** True also for what lies above the sources, such as /home for the source /home/a. */
function exists(tree: Tree, path: ByteString): boolean {
  const top = tree.directory('');
  const roots = top ? [...top.subdirectories, ...[...tree.files(top)].map(({ name }) => name)] : [];
  return roots.some((root) => isWithin(root, path)) || tree.find(path) !== undefined;
}

/** A path may be absolute, relative to here, a member's name, or escaped as reel prints it. */
export function locate(tree: Tree, word: ByteString): ByteString | undefined {
  const spellings = [word, fromPrintable(textOf(word))];
  const candidates = spellings.flatMap((path) => [resolve(bytesOf(process.cwd()), path), resolve('/', path)]);
  return candidates.find((path) => exists(tree, path));
}

/** A pattern that starts with a slash matches from the root; any other, after any slash. */
export function patternMatcher(pattern: ByteString): Matcher {
  return compilePattern(withoutTrailingSlashes(pattern), { ...EXCLUDE_DEFAULTS, anchored: pattern.startsWith('/') });
}

export function notInRun(word: ByteString, runId: number): ReelError {
  const remedy = 'Look for it with "reel find PATTERN", or browse with "reel ls JOB".';
  return new ReelError('no-such-path', `run ${runId} has nothing that matches ${printable(word)}. ${remedy}`);
}

/** Whether a path or pattern means anything in this tree. */
export function holds(tree: Tree, word: ByteString): boolean {
  if (locate(tree, word) !== undefined) return true;
  if (!hasWildcards(word)) return false;
  const matches = patternMatcher(word);
  for (const directory of tree.walk()) {
    if (directory.path !== '' && matches(directory.path)) return true;
    for (const cursor = tree.cursor(directory); cursor.name !== undefined; cursor.advance()) {
      if (matches(joinPath(directory.path, cursor.name))) return true;
    }
  }
  return false;
}

export class WantedPaths {
  private readonly paths = new Set<ByteString>();
  /** The directories that lead to them. */
  private readonly above = new Set<ByteString>();
  private readonly patterns: { word: ByteString; matches: Matcher; used: boolean }[] = [];

  /** No words means everything. */
  constructor(
    tree: Tree,
    words: readonly ByteString[],
    private readonly runId: number,
  ) {
    for (const word of words.length > 0 ? words : ['/']) {
      const path = locate(tree, word);
      if (path !== undefined) this.add(path);
      else if (hasWildcards(word)) this.patterns.push({ word, matches: patternMatcher(word), used: false });
      else throw notInRun(word, runId);
    }
  }

  private add(path: ByteString): void {
    this.paths.add(path);
    for (const step of ['/', ...stepsTo(path)]) this.above.add(step);
  }

  /** Whether it is one of the paths, or lies below one. The time does not grow with their number. */
  private covers(path: ByteString): boolean {
    if (this.paths.has('/')) return true;
    for (let end = path.length; end > 0; end = path.lastIndexOf('/', end - 1)) {
      if (this.paths.has(path.slice(0, end))) return true;
    }
    return false;
  }

  /** Whether the user asked for this very path. */
  names(path: ByteString): boolean {
    return this.paths.has(path);
  }

  mayHold(directory: ByteString): boolean {
    return this.patterns.length > 0 || this.above.has(directory) || this.covers(directory);
  }

  includes(path: ByteString): boolean {
    let isWanted = this.covers(path);
    // Every pattern is tried, so that `checkAllMatched` knows of each that matched.
    for (const pattern of this.patterns) {
      if (!pattern.matches(path)) continue;
      pattern.used = true;
      isWanted = true;
    }
    return isWanted;
  }

  /** Call after the walk. */
  checkAllMatched(): void {
    const unused = this.patterns.find(({ used }) => !used);
    if (unused) throw notInRun(unused.word, this.runId);
  }
}
