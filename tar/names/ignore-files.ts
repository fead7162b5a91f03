// Patterns that directories carry in files of their own, such as .gitignore.
import type { OpenDirectory } from '../../archive/create/selection';
import { PatternSet } from '../../archive/pattern-set';
import { anyOf, EXCLUDE_DEFAULTS, type Matcher } from '../../archive/patterns';
import type { ByteString } from '../../base/bytes';
import { errorCode } from '../../base/errors';
import { isWithin, splitPath } from '../../base/paths';
import type { Reporter } from '../report/reporter';
import { compileRegex } from '../text/posix-regex';
import type { IgnoreFile } from './exclusions';
import { linesOf } from './text-file';

export const VCS_IGNORE_FILES: IgnoreFile[] = [
  { name: '.cvsignore', reach: 'entries' },
  { name: '.gitignore', reach: 'tree' },
  { name: '.bzrignore', reach: 'tree' },
  { name: '.hgignore', reach: 'tree' },
];

const WHOLE_NAME = { ...EXCLUDE_DEFAULTS, anchored: true, leadingDirectory: false };

function regex(source: ByteString): Matcher {
  const expression = compileRegex(source, 'extended', '');
  return (name) => expression.test(name);
}

function* patternsOf(file: ByteString, lines: Iterable<ByteString>): Generator<{ syntax: string; text: ByteString }> {
  const isVcsFile = VCS_IGNORE_FILES.some(({ name }) => name === file);
  let syntax = file === '.hgignore' ? 'regexp' : 'glob';
  for (const indented of lines) {
    const line = isVcsFile ? indented.replace(/^[ \t]+/, '') : indented;
    const chosen = file === '.hgignore' ? /^syntax:\s*(glob|regexp)$/.exec(line)?.[1] : undefined;
    if (chosen) syntax = chosen;
    else if (file === '.cvsignore') yield* line.split(/[ \t]+/).map((text) => ({ syntax, text }));
    else if (file === '.bzrignore' && line.startsWith('RE:')) yield { syntax: 'regexp', text: line.slice(3) };
    else if (!isVcsFile || !line.startsWith('#')) yield { syntax, text: line };
  }
}

function compile(file: ByteString, lines: Iterable<ByteString>): Matcher {
  const globs = new PatternSet();
  const matchers: Matcher[] = [(name) => globs.matches(name)];
  for (const { syntax, text } of patternsOf(file, lines)) {
    if (syntax === 'glob') globs.add(text, WHOLE_NAME);
    else matchers.push(regex(text));
  }
  return anyOf(matchers);
}

/** Follows a depth-first walk. */
export class IgnoreFiles {
  private inherited: { path: ByteString; matches: Matcher }[] = [];

  constructor(
    private readonly files: readonly IgnoreFile[],
    private readonly reporter: Reporter,
  ) {}

  /** A test for the paths of a directory's entries; `undefined` when no ignore files were asked for. */
  enter(directory: OpenDirectory): Matcher | undefined {
    if (this.files.length === 0) return undefined;
    const { fd, path } = directory;
    this.inherited = this.inherited.filter((above) => isWithin(path, above.path));
    const matchers = this.inherited.map(({ matches }) => matches);
    for (const { name, reach } of this.files) {
      try {
        const matches = compile(name, linesOf(fd, name));
        matchers.push(matches);
        if (reach === 'tree') this.inherited.push({ path, matches });
      } catch (error) {
        // Most directories have no such file.
        if (errorCode(error) !== 'ENOENT') this.reporter.error(this.reporter.cannot(`${path}/${name}`, 'read', error));
      }
    }
    const matches = anyOf(matchers);
    return (entry) => matches(entry) || matches(entry.replace(/^(?:\.\/)+/, '')) || matches(splitPath(entry).name);
  }
}
