// Which directories are new or renamed since the last snapshot, as tar's -v tells it. Whether a rename can also be
// replayed is for renames.ts to say.
import type { ByteString } from '../base/bytes';
import { joinPath, splitPath } from '../base/paths';
import type { KnownDirectory } from './renames';

export type DirectoryNews = { path: ByteString } & (
  | { kind: 'new' }
  | { kind: 'renamed'; from: ByteString }
  /** Its name belonged to another directory, and where it came from is not known. */
  | { kind: 'replaced' }
);

/** Told of both lists, with parents before their children, before anything is stored. */
export type DirectoryObserver = (previous: readonly KnownDirectory[], current: readonly KnownDirectory[]) => void;

/** Where an earlier directory is, once the renames of those above it are taken into account. */
function afterMoves(path: ByteString, moves: ReadonlyMap<ByteString, ByteString>): ByteString {
  const moved = moves.get(path);
  if (moved !== undefined) return moved;
  const { parent, name } = splitPath(path);
  return parent === '' || moves.size === 0 ? path : joinPath(afterMoves(parent, moves), name);
}

/** `current` has parents before their children, and the news follows its order. */
export function directoryNews(
  previous: readonly KnownDirectory[],
  current: readonly KnownDirectory[],
): DirectoryNews[] {
  const identityAt = new Map(previous.map(({ path, identity }) => [path, identity]));
  const pathOf = new Map(previous.map(({ path, identity }) => [identity, path]));
  const moves = new Map<ByteString, ByteString>();
  const news: DirectoryNews[] = [];
  for (const { path, identity } of current) {
    if (identityAt.get(path) === identity) continue;
    const former = pathOf.get(identity);
    if (former === undefined) {
      news.push({ path, kind: identityAt.has(path) ? 'replaced' : 'new' });
      continue;
    }
    const from = afterMoves(former, moves);
    if (from === path) continue;
    moves.set(former, path);
    news.push({ path, kind: 'renamed', from });
  }
  return news;
}
