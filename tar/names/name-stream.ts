// The names on the command line and in -T files, each with the options that came before it.
//
// Options such as -C, --exclude and --wildcards act only on the names after them, so `NameStream` applies them as it
// yields the names. Creating stores each name; reading gives them all to `MemberFilter`, which selects members.
// `Exclusions` collects the --exclude family, and `Renamer` maps between names on disk and names in the archive.
import { MAX_NAME } from '../../archive/format/member';
import type { PatternOptions } from '../../archive/patterns';
import type { ByteString } from '../../base/bytes';
import { isSystemError } from '../../base/errors';
import { unquote } from '../../base/escapes';
import { AT_FDCWD } from '../../posix/files';
import { reasonOf } from '../../posix/libc';
import { withoutTrailingSlashes } from '../../base/paths';
import { fileKey, statAt } from '../../posix/stat';
import { fatalError } from '../errors';
import { load } from '../lazy';
import type * as Parser from '../options/parser';
import type { Operand } from '../options/settings';
import type { Reporter } from '../report/reporter';
import { quoted } from '../text/quoting';
import { splitWords } from '../text/words';
import { BACKUP_FILES, Exclusions, type Tag, VCS_FILES } from './exclusions';
import { VCS_IGNORE_FILES } from './ignore-files';
import { chunksOf, linesOf } from './text-file';
import { WorkingDirectory } from './working-directory';

export interface GivenName {
  readonly name: ByteString;
  readonly directory: WorkingDirectory;
  /** `leadingDirectory` says whether recursion is on. */
  readonly matching: PatternOptions;
  /** Neither --wildcards nor --no-wildcards came before it. */
  readonly wildcardsByDefault: boolean;
}

const isName = ({ option }: Operand): boolean => option === undefined || option === 'add-file';

function tagKeeps(option: string): Tag['keeps'] {
  if (option.endsWith('-all')) return 'nothing';
  return option.endsWith('-under') ? 'directory' : 'tag';
}

export class NameStream {
  readonly exclusions = new Exclusions();
  directory: WorkingDirectory;
  /** The state of each --X and --no-X pair that has been given. */
  private readonly switches = new Map<string, boolean>();
  private readonly listsRead = new Set<string>();

  constructor(
    private readonly operands: readonly Operand[],
    private readonly reporter: Reporter,
  ) {
    this.directory = new WorkingDirectory(reporter);
  }

  /** Whether one file could be reached twice. */
  get hasSeveral(): boolean {
    return this.operands.filter(isName).length > 1 || this.operands.some(({ option }) => option === 'files-from');
  }

  /** Options take effect as the names are drawn. */
  *names(operands = this.operands): Generator<GivenName> {
    for (const operand of operands) {
      if (isName(operand)) yield this.given(this.unquoted(operand.value));
      else if (operand.option === 'files-from') yield* this.namesIn(operand.value);
      else this.apply(operand);
    }
  }

  given(name: ByteString): GivenName {
    const { directory, switches } = this;
    const matching = this.matching({ anchored: true, wildcards: false });
    return { name: withoutTrailingSlashes(name), directory, matching, wildcardsByDefault: !switches.has('wildcards') };
  }

  /** For operations that store files, where options after the last name are a mistake. */
  reportTrailingOptions(): void {
    const last = this.operands.findLastIndex((operand) => isName(operand) || operand.option === 'files-from');
    const trailing = last < 0 ? [] : this.operands.slice(last + 1);
    if (trailing.length === 0) return;
    this.reporter.error(
      'The following options were used after any non-optional arguments in archive create or update mode.  ' +
        'These options are positional and affect only arguments that follow them.  Please, rearrange them properly.',
    );
    for (const { option, value } of trailing) {
      const flag = option === 'directory' ? '-C' : `--${option}`;
      const argument = value === '' ? '' : ` ${quoted(value)}`;
      this.reporter.error(`${flag}${argument} has no effect`);
    }
  }

  private unquoted(name: ByteString): ByteString {
    if (this.switches.get('unquote') === false) return name;
    // An escaped NUL ends the name, as it does in C.
    const text = unquote(name);
    const end = text.indexOf('\0');
    return end < 0 ? text : text.slice(0, end);
  }

  private matching(usual: { anchored: boolean; wildcards: boolean }): PatternOptions {
    const { switches } = this;
    return {
      anchored: switches.get('anchored') ?? usual.anchored,
      wildcards: switches.get('wildcards') ?? usual.wildcards,
      ignoreCase: switches.get('ignore-case') ?? false,
      wildcardsMatchSlash: switches.get('wildcards-match-slash') ?? true,
      leadingDirectory: switches.get('recursion') ?? true,
    };
  }

  private apply({ option = '', value }: Operand): void {
    const { exclusions } = this;
    const matching = this.matching({ anchored: false, wildcards: true });
    if (option === 'directory') this.directory = this.directory.enter(value);
    else if (option === 'exclude') exclusions.add(value, matching);
    else if (option === 'exclude-from') this.excludeFrom(value, matching);
    else if (option === 'exclude-vcs') for (const name of VCS_FILES) exclusions.add(name);
    else if (option === 'exclude-backups') for (const pattern of BACKUP_FILES) exclusions.add(pattern);
    else if (option === 'exclude-vcs-ignores') exclusions.ignoreFiles.push(...VCS_IGNORE_FILES);
    else if (option === 'exclude-ignore') exclusions.ignoreFiles.push({ name: value, reach: 'entries' });
    else if (option === 'exclude-ignore-recursive') exclusions.ignoreFiles.push({ name: value, reach: 'tree' });
    else if (option.startsWith('exclude-caches')) exclusions.addCacheTag(tagKeeps(option));
    else if (option.startsWith('exclude-tag')) {
      exclusions.tags.push({ name: value, keeps: tagKeeps(option), kind: 'any' });
    } else this.switches.set(option.replace(/^no-/, ''), !option.startsWith('no-'));
    if (option.endsWith('null')) this.switches.set('verbatim-files-from', option === 'null');
  }

  private excludeFrom(file: ByteString, matching: PatternOptions): void {
    try {
      for (const line of linesOf(AT_FDCWD, file)) this.exclusions.add(line, matching);
    } catch (error) {
      throw fatalError(this.reporter.about(file, reasonOf(error)));
    }
  }

  private *namesIn(file: ByteString): Generator<GivenName> {
    const { reporter } = this;
    const key = file === '-' ? file : reporter.orFatal(file, 'stat', () => fileKey(statAt(AT_FDCWD, file)));
    if (this.listsRead.has(key)) return reporter.error(reporter.about(file, 'file list already read'));
    this.listsRead.add(key);
    const verbatim = this.switches.get('verbatim-files-from');
    let number = 0;
    for (const line of this.entriesIn(file)) {
      number++;
      if (line === '') continue;
      if (verbatim) yield this.given(line);
      else if (/^[ \t]*-/.test(line)) yield* this.names(this.optionsIn(this.unquoted(line), `${file}:${number}`));
      else yield this.given(this.unquoted(line));
    }
  }

  private *entriesIn(file: ByteString): Generator<ByteString> {
    const { reporter } = this;
    let separator = this.switches.get('null') ? '\0' : '\n';
    let rest = '';
    try {
      for (const chunk of chunksOf(AT_FDCWD, file)) {
        if (separator === '\n' && chunk.includes('\0')) {
          reporter.warn('filename-with-nuls', reporter.about(file, 'file name read contains nul character'));
          separator = '\0';
        }
        const entries = (rest + chunk).split(separator);
        // The last piece is the start of a name that the next chunk continues.
        rest = entries.pop() ?? '';
        yield* entries;
        if (rest.length > MAX_NAME) throw fatalError(reporter.about(file, `a name is longer than ${MAX_NAME} bytes`));
      }
    } catch (error) {
      throw isSystemError(error) ? fatalError(reporter.cannot(file, error.syscall, error)) : error;
    }
    yield rest;
  }

  private optionsIn(line: ByteString, where: ByteString): Operand[] {
    try {
      const words = splitWords(line);
      const { tokenize } = load<typeof Parser>('./options/parser');
      const tokens = words && [...tokenize(words)];
      if (tokens?.every(({ option }) => !option || option.effect === 'positional')) {
        return tokens.map(({ option, value = '' }) => ({ option: option?.names[0], value }));
      }
    } catch {
      // Reported below, like an option that has no place in a list.
    }
    this.reporter.error(`${where}: unrecognized option`);
    return [];
  }
}
