// Options that choose files and members, and that name them.
import { usageError } from '../errors';
import { type Effect, option, type OptionGroup, set, take } from './option';
import { count, dateArgument, keyword } from './values';

export const NAME_LISTS: OptionGroup = {
  title: 'Names (each option acts on the names after it)',
  options: [
    option('-C, --directory=DIR', 'take names as relative to DIR', 'positional'),
    option('--add-file=FILE', 'a name, even if it starts with a dash', 'positional'),
    option('-T, --files-from=FILE', 'read names, and options of this and the next group, from FILE', 'positional'),
    option('--null', 'names in -T files end with NUL, and are verbatim', 'positional'),
    option('--no-null', 'names in -T files end with a newline', 'positional'),
    option('--verbatim-files-from', 'lines of -T files hold neither options nor escapes', 'positional'),
    option('--no-verbatim-files-from', 'lines of -T files may hold both (default)', 'positional'),
    option('--unquote', 'read backslash escapes in names (default)', 'positional'),
    option('--no-unquote', 'a backslash in a name is itself', 'positional'),
    option('--recursion', 'a directory stands for all that is below it (default)', 'positional'),
    option('--no-recursion', 'a directory stands for itself alone', 'positional'),
  ],
};

export const PATTERNS: OptionGroup = {
  title: 'Exclusions and patterns (each option acts on what comes after it)',
  options: [
    option('--exclude=PATTERN', 'leave out what matches', 'positional'),
    option('-X, --exclude-from=FILE', 'leave out what matches any line of FILE', 'positional'),
    option('--exclude-backups', "leave out editors' backup and lock files", 'positional'),
    option('--exclude-vcs', "leave out version control systems' own files", 'positional'),
    option('--exclude-vcs-ignores', 'leave out what .gitignore and the like name', 'positional'),
    option('--exclude-ignore=FILE', "leave out a directory's entries that its FILE names", 'positional'),
    option('--exclude-ignore-recursive=FILE', 'likewise, at any depth below it', 'positional'),
    option('--exclude-caches', 'of a directory with a CACHEDIR.TAG, store only that file', 'positional'),
    option('--exclude-caches-under', 'store such a directory empty', 'positional'),
    option('--exclude-caches-all', 'leave such a directory out', 'positional'),
    option('--exclude-tag=FILE', 'of a directory that holds FILE, store only that file', 'positional'),
    option('--exclude-tag-under=FILE', 'store such a directory empty', 'positional'),
    option('--exclude-tag-all=FILE', 'leave such a directory out', 'positional'),
    option('--anchored', 'match from the start of a name (default for members)', 'positional'),
    option('--no-anchored', 'match after any slash too (default for exclusions)', 'positional'),
    option('--ignore-case', 'capitals match small letters', 'positional'),
    option('--no-ignore-case', 'case matters (default)', 'positional'),
    option('--wildcards', '*, ? and [...] are wildcards (default for exclusions)', 'positional'),
    option('--no-wildcards', 'they are ordinary characters (default for members)', 'positional'),
    option('--wildcards-match-slash', 'a wildcard can match a slash (default)', 'positional'),
    option('--no-wildcards-match-slash', 'a wildcard stays within one component', 'positional'),
  ],
};

const newerThan = (name: '--after-date' | '--newer-mtime'): Effect =>
  take((value, settings) => {
    if (settings.newer) throw usageError('More than one threshold date');
    return { newer: dateArgument(value, name, settings), newerStatus: name === '--after-date' };
  });

export const SELECTION: OptionGroup = {
  title: 'Choosing files and members',
  options: [
    option(
      '-N, --newer, --after-date=DATE',
      'only files changed in any way since DATE, or since the file ./DATE was',
      newerThan('--after-date'),
    ),
    option('--newer-mtime=DATE', 'only files whose content changed since then', newerThan('--newer-mtime')),
    option('--one-file-system', 'do not look inside mount points', set({ oneFileSystem: true })),
    option('-h, --dereference', 'store what symbolic links point to', set({ dereference: true })),
    option('--hard-dereference', 'store each name of a hard-linked file in full', set({ hardDereference: true })),
    option(
      '--sort=ORDER',
      "store a directory's entries by name, by inode, or as found (none)",
      take((value) => ({ sort: keyword(value, '--sort', ['none', 'name', 'inode']) })),
    ),
    option('--ignore-failed-read', 'an unreadable file is a warning, not an error', set({ ignoreFailedRead: true })),
    option('--remove-files', 'remove the stored files once the archive is closed', set({ removeFiles: true })),
    option(
      '--occurrence[=N]',
      'take only the Nth member of each given name; the first by default',
      take((value) => ({ occurrence: count(value || '1', 'Invalid number') || undefined })),
    ),
    option(
      '-K, --starting-file=MEMBER',
      'pass over everything before MEMBER',
      take((startingFile) => ({ startingFile })),
    ),
    option(
      '-s, --same-order, --preserve-order',
      'the names are given in the order of the archive',
      set({ sameOrder: true }),
    ),
  ],
};

export const INCREMENTAL: OptionGroup = {
  title: 'Incremental archives',
  options: [
    option(
      '-g, --listed-incremental=FILE',
      'store what changed since the snapshot FILE, and renew it; FILE.sqlite uses SQLite',
      take((snapshot) => ({ snapshot, incremental: true })),
    ),
    option(
      '-G, --incremental',
      'write directory listings; when extracting, remove what they do not list',
      set({ incremental: true }),
    ),
    option(
      '--level=N',
      'with 0, disregard what the snapshot holds',
      take((value) => ({ level: count(value, 'Invalid incremental level value') })),
    ),
    option('--check-device', 'a directory with a new device number is new (default)', set({ checkDevice: true })),
    option('--no-check-device', 'disregard device numbers', set({ checkDevice: false })),
  ],
};

export const RENAMING: OptionGroup = {
  title: 'Changing names',
  options: [
    option(
      '-P, --absolute-names',
      'keep a leading / and any .. in names, and trust them when extracting',
      set({ absoluteNames: true }),
    ),
    option(
      '--strip-components=N',
      'drop the first N components when extracting',
      take((value) => ({ stripComponents: count(value, 'Invalid number of elements') })),
    ),
    option(
      '--transform, --xform=EXPRESSION',
      "rewrite names with sed's s command",
      take((value, { transforms }) => ({ transforms: [...transforms, value] })),
    ),
    option(
      '--one-top-level[=DIR]',
      "extract everything below DIR; by default the archive's name without its suffix",
      take((topLevel) => ({ topLevel })),
    ),
  ],
};
