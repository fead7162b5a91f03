// What the --exclude family leaves out.
import { CACHE_TAG, isCacheDirectory } from '../../../archive/create/selection';
import {
  compilePattern,
  EXCLUDE_DEFAULTS,
  hasWildcards,
  type Matcher,
  type PatternOptions,
} from '../../../archive/patterns';
import type { ByteString } from '../../../posix/bytes';
import { ignoring } from '../../../posix/errors';
import { statAt } from '../../../posix/stat';
import { PathMap } from './path-map';

export const VCS_FILES = [
  ...['CVS', '.cvsignore', 'RCS', 'SCCS', '.svn', '.git', '.gitignore', '.gitattributes', '.gitmodules'],
  ...['.arch-ids', '{arch}', '=RELEASE-ID', '=meta-update', '=update', '_darcs'],
  ...['.bzr', '.bzrignore', '.bzrtags', '.hg', '.hgignore', '.hgtags'],
];
export const BACKUP_FILES = ['.#*', '*~', '#*#'];

export interface Tag {
  readonly name: ByteString;
  /** What is still stored of a directory that has the tag. */
  readonly keeps: 'tag' | 'directory' | 'nothing';
  readonly kind: 'cache' | 'any';
}

export interface IgnoreFile {
  readonly name: ByteString;
  readonly reach: 'entries' | 'tree';
}

export class Exclusions {
  readonly tags: Tag[] = [];
  readonly ignoreFiles: IgnoreFile[] = [];
  private readonly matchers: Matcher[] = [];
  /** Plain patterns with the usual options, of which an -X file may hold thousands. */
  private readonly literals = new PathMap<true>();

  get isEmpty(): boolean {
    return this.matchers.length === 0 && this.literals.size === 0;
  }

  add(pattern: ByteString, options: PatternOptions = EXCLUDE_DEFAULTS): void {
    const isPlain = !hasWildcards(pattern) && !pattern.includes('\\');
    if (isPlain && !options.anchored && !options.ignoreCase && options.leadingDirectory)
      this.literals.set(pattern, true);
    else this.matchers.push(compilePattern(pattern, options));
  }

  addCacheTag(keeps: Tag['keeps']): void {
    this.tags.push({ name: CACHE_TAG, keeps, kind: 'cache' });
  }

  matches(name: ByteString): boolean {
    return (this.literals.size > 0 && this.matchesLiteral(name)) || this.matchers.some((matches) => matches(name));
  }

  private matchesLiteral(name: ByteString): boolean {
    for (let start = 0; ;) {
      if (this.literals.above(name.slice(start)).length > 0) return true;
      start = name.indexOf('/', start) + 1;
      if (start === 0) return false;
    }
  }

  /** The tag that an open directory carries; of several, the one named last. */
  tagIn(directory: number): Tag | undefined {
    return this.tags.findLast(({ name, kind }) =>
      kind === 'cache'
        ? isCacheDirectory(directory)
        : ignoring(['ENOENT', 'EACCES', 'ELOOP', 'ENOTDIR'], () => statAt(directory, name)),
    );
  }
}
