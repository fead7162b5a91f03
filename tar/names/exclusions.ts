// What the --exclude family leaves out.
import { CACHE_TAG, isCacheDirectory } from '../../archive/create/selection';
import { PatternSet } from '../../archive/pattern-set';
import { EXCLUDE_DEFAULTS, type PatternOptions } from '../../archive/patterns';
import type { ByteString } from '../../base/bytes';
import { ignoring } from '../../base/errors';
import { statAt } from '../../posix/stat';

export const VCS_FILES = [
  'CVS',
  '.cvsignore',
  'RCS',
  'SCCS',
  '.svn',
  '.git',
  '.gitignore',
  '.gitattributes',
  '.gitmodules',
  '.arch-ids',
  '{arch}',
  '=RELEASE-ID',
  '=meta-update',
  '=update',
  '_darcs',
  '.bzr',
  '.bzrignore',
  '.bzrtags',
  '.hg',
  '.hgignore',
  '.hgtags',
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
  private readonly patterns = new PatternSet();

  get isEmpty(): boolean {
    return this.patterns.size === 0;
  }

  add(pattern: ByteString, options: PatternOptions = EXCLUDE_DEFAULTS): void {
    this.patterns.add(pattern, options);
  }

  addCacheTag(keeps: Tag['keeps']): void {
    this.tags.push({ name: CACHE_TAG, keeps, kind: 'cache' });
  }

  matches(name: ByteString): boolean {
    return this.patterns.matches(name);
  }

  /** The tag that an open directory carries; of several, the one named last. */
  tagIn(directory: number): Tag | undefined {
    // A tag that cannot be looked up counts as absent, so the directory is stored, or its own failure is reported.
    return this.tags.findLast(({ name, kind }) =>
      kind === 'cache'
        ? isCacheDirectory(directory)
        : ignoring(['ENOENT', 'EACCES', 'ELOOP', 'ENOTDIR'], () => statAt(directory, name)),
    );
  }
}
