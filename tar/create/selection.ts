// Which directories to enter, and which of their entries to take.
import type { Admission, OpenDirectory, Selection } from '../../archive/create/selection';
import type { Matcher } from '../../archive/patterns';
import type { ByteString } from '../../base/bytes';
import { ignoring } from '../../base/errors';
import { suppressAtime } from '../../posix/files';
import { joinPath } from '../../base/paths';
import { lstatAt, type Stat } from '../../posix/stat';
import { IgnoreFiles } from '../names/ignore-files';
import type { GivenName } from '../names/name-stream';
import type { TarContext } from '../stream/tar-context';

const EVERYTHING = (): boolean => true;

function directoryAt(parent: number, name: ByteString): Stat | undefined {
  // An entry that cannot be looked at is tried as a file, and that failure is reported.
  const stat = ignoring(['ENOENT', 'EACCES'], () => lstatAt(parent, name));
  return stat?.type === 'directory' ? stat : undefined;
}

/** Whether the selection never prints or asks anything. */
export function isSelectionSilent({ settings, names }: TarContext): boolean {
  const { tags, ignoreFiles } = names.exclusions;
  if (settings.interactive || ignoreFiles.length > 0) return false;
  return settings.verbosity === 0 || (tags.length === 0 && !settings.oneFileSystem);
}

/** A test of which directories the selection enters, if their paths alone decide that. */
export function enteredPaths({ names }: TarContext, roots: readonly GivenName[]): Matcher | undefined {
  const { exclusions } = names;
  const isShallow = roots.some(({ matching }) => !matching.leadingDirectory);
  if (isShallow || exclusions.tags.length > 0 || exclusions.ignoreFiles.length > 0) return undefined;
  return (path) => !exclusions.matches(path);
}

/**
 * `recurses` says whether recursion is on for the name that the walk started from. Where it is off, `onUnentered` is
 * told of each subdirectory that an incremental archive passes over.
 */
export function selectionOf(
  { settings, reporter, names }: TarContext,
  recurses: (directory: OpenDirectory) => boolean,
  onUnentered?: (path: ByteString, stat: Stat) => void,
): Selection {
  const { exclusions } = names;
  const ignoreFiles = new IgnoreFiles(exclusions.ignoreFiles, reporter);
  const isVerbose = settings.verbosity > 0;

  return (directory: OpenDirectory, root: Stat): Admission => {
    const { path, stat } = directory;
    if (!reporter.confirm('add', path)) return 'omit';
    if (settings.preserveAtime) suppressAtime(directory.fd);
    const isMountPoint = settings.oneFileSystem && stat.device !== root.device;
    const tag = exclusions.tags.length > 0 ? exclusions.tagIn(directory.fd) : undefined;
    const shown = settings.incremental ? path : joinPath(path, '');
    const isShallow = !recurses(directory);
    if (tag?.keeps !== 'nothing' && isShallow && !settings.incremental) return 'empty';
    if (tag?.keeps !== 'nothing' && isMountPoint) {
      const what = settings.incremental ? 'directory' : 'file';
      if (isVerbose) reporter.warn('xdev', reporter.about(shown, `${what} is on a different filesystem; not dumped`));
      return 'empty';
    }
    if (tag) {
      const dropped = tag.keeps === 'nothing' ? 'directory' : 'contents';
      const notice = `contains a cache directory tag ${reporter.name(tag.name)}; ${dropped} not dumped`;
      if (isVerbose) reporter.warn('cachedir', reporter.about(shown, notice));
      return tag.keeps === 'nothing' ? 'omit' : (name) => tag.keeps === 'tag' && name === tag.name;
    }
    const isIgnored = ignoreFiles.enter(directory);
    if (exclusions.isEmpty && !isIgnored && !isShallow) return EVERYTHING;
    return (name) => {
      const entry = joinPath(path, name);
      if (exclusions.matches(entry) || isIgnored?.(entry)) return false;
      // Without recursion, an incremental archive still takes a directory's own files.
      const subdirectory = isShallow ? directoryAt(directory.fd, name) : undefined;
      if (subdirectory) onUnentered?.(entry, subdirectory);
      return !subdirectory;
    };
  };
}
