// The notices of new and renamed directories, in the order in which GNU tar comes across them.
import type { ByteString } from '../../base/bytes';
import { joinPath, splitPath } from '../../base/paths';
import { directoryNews, type DirectoryObserver } from '../../snapshot/directory-news';
import type { KnownDirectory } from '../../snapshot/renames';
import type { GivenName } from '../names/name-stream';
import type { TarContext } from '../stream/tar-context';
import { quoted } from '../text/quoting';
import { plainPath } from './roots';

interface SpelledDirectory extends KnownDirectory {
  /** Spelled as the name that first led to it. */
  readonly shown: ByteString;
}

/** Each name in turn; below it, all the subdirectories of a directory before any of theirs. */
function inScanOrder(given: readonly GivenName[], current: readonly KnownDirectory[]): SpelledDirectory[] {
  const unvisited = new Map<ByteString, KnownDirectory[]>();
  const childrenOf = new Map<ByteString, Set<ByteString>>();
  for (const directory of current) {
    const key = plainPath(undefined, directory.path);
    const { parent, name } = splitPath(key);
    const sameName = unvisited.get(key) ?? [];
    sameName.push(directory);
    unvisited.set(key, sameName);
    const siblings = childrenOf.get(parent) ?? new Set<ByteString>();
    siblings.add(name);
    childrenOf.set(parent, siblings);
  }

  const scanned: SpelledDirectory[] = [];
  const visit = (key: ByteString, shown: ByteString): boolean => {
    const directory = unvisited.get(key)?.shift();
    if (directory) scanned.push({ ...directory, shown });
    return directory !== undefined;
  };
  const scan = (key: ByteString, shown: ByteString): void => {
    const names = [...(childrenOf.get(key) ?? [])].sort();
    const fresh = names.filter((name) => visit(joinPath(key, name), joinPath(shown, name)));
    for (const name of fresh) scan(joinPath(key, name), joinPath(shown, name));
  };
  for (const { name } of given) {
    const key = plainPath(undefined, name);
    if (visit(key, name)) scan(key, name);
  }
  return scanned;
}

export function directoryNotices({ settings, reporter }: TarContext, given: readonly GivenName[]): DirectoryObserver {
  return (previous, current) => {
    if (settings.silenced.has('new-directory') && settings.silenced.has('rename-directory')) return;
    const scanned = inScanOrder(given, current);
    const spellings = new Map(scanned.map(({ path, shown }) => [path, shown]));
    for (const news of directoryNews(previous, scanned)) {
      const name = spellings.get(news.path) ?? news.path;
      if (news.kind === 'new') reporter.warn('new-directory', reporter.about(name, 'Directory is new'));
      else {
        const origin = news.kind === 'renamed' ? ` from ${quoted(news.from)}` : '';
        reporter.warn('rename-directory', reporter.about(name, `Directory has been renamed${origin}`));
      }
    }
  };
}
