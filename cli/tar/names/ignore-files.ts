// Patterns that directories carry in files of their own, such as .gitignore.
import type { OpenDirectory } from '../../../archive/create/selection';
import { anyOf, compilePattern, EXCLUDE_DEFAULTS, type Matcher } from '../../../archive/patterns';
import type { ByteString } from '../../../posix/bytes';
import { errorCode } from '../../../posix/errors';
import { isWithin, splitPath } from '../../../posix/paths';
import type { Reporter } from '../report/reporter';
import { compileRegex } from '../text/posix-regex';
import type { IgnoreFile } from './exclusions';
import { linesOf } from './text-file';

export const VCS_IGNORE_FILES: IgnoreFile[] = [
  { name: '.cvsignore', reach: 'entries' },
  ...['.gitignore', '.bzrignore', '.hgignore'].map((name) => ({ name, reach: 'tree' as const })),
];

const glob = (pattern: ByteString): Matcher =>
  compilePattern(pattern, { ...EXCLUDE_DEFAULTS, anchored: true, leadingDirectory: false });

function regex(source: ByteString): Matcher {
  const expression = compileRegex(source, 'extended', '');
  return (name) => expression.test(name);
}

function compile(file: ByteString, lines: ByteString[]): Matcher[] {
  if (file === '.cvsignore') return lines.flatMap((line) => line.trim().split(/[ \t]+/)).map(glob);
  if (!VCS_IGNORE_FILES.some(({ name }) => name === file)) return lines.map(glob);
  let syntax = file === '.hgignore' ? regex : glob;
  return lines.flatMap((indented) => {
    const line = indented.replace(/^[ \t]+/, '');
    const [, chosen] = (file === '.hgignore' && /^syntax:\s*(glob|regexp)$/.exec(line)) || [];
    if (chosen) syntax = chosen === 'glob' ? glob : regex;
    if (chosen || line.startsWith('#')) return [];
    return file === '.bzrignore' && line.startsWith('RE:') ? regex(line.slice(3)) : syntax(line);
  });
}

/** Follows a depth-first walk. */
export class IgnoreFiles {
  private inherited: { path: ByteString; matches: Matcher }[] = [];

  constructor(
    private readonly files: readonly IgnoreFile[],
    private readonly reporter: Reporter,
  ) {}

  /** A test for the paths of a directory's entries; `undefined` when no file has a say there. */
  enter({ fd, path }: OpenDirectory): Matcher | undefined {
    if (this.files.length === 0) return undefined;
    this.inherited = this.inherited.filter((above) => isWithin(path, above.path));
    const matchers = this.inherited.map(({ matches }) => matches);
    for (const { name, reach } of this.files) {
      try {
        const matches = anyOf(compile(name, linesOf(fd, name)));
        matchers.push(matches);
        if (reach === 'tree') this.inherited.push({ path, matches });
      } catch (error) {
        if (errorCode(error) !== 'ENOENT') this.reporter.error(this.reporter.cannot(`${path}/${name}`, 'read', error));
      }
    }
    const matches = anyOf(matchers);
    return (entry) => matches(entry) || matches(entry.replace(/^(?:\.\/)+/, '')) || matches(splitPath(entry).name);
  }
}
