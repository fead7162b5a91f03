// What ends the archive of a broken run. GNU tar insists on the whole length of a member that it has begun, so the
// one that was cut gets the rest of its headers, and zeros for the rest of its content. Its directory then comes
// again, with a dumpdir that lacks it, so that tar -G removes it. Last come the two blocks that end any archive.
import { END_OF_ARCHIVE } from '../../../archive/documents';
import { encodeDumpdir } from '../../../archive/format/dumpdir';
import { MemberEncoder } from '../../../archive/format/encoder';
import { paddedLength, syntheticMember } from '../../../archive/format/member';
import type { ByteString } from '../../../base/bytes';
import { required } from '../../../base/errors';
import { isWithin, joinPath } from '../../../base/paths';
import type { Cut } from '../../../catalog/tape-files';
import type { Tree, TreeDirectory } from '../../../catalog/tree';
import { parentIn } from '../../../snapshot/cut-tree';
import { decodeAttributes, decodeCoverage } from '../../../snapshot/directory-state';

const ZEROS = Buffer.alloc(2 ** 20);

/** The file of which the sealed parts have only the beginning, if there is one. */
export function cutFileOf({ member, position }: Cut): ByteString | undefined {
  return member && member.start < position ? `/${member.name}` : undefined;
}

/** How many zeros stand in for the rest of that file. */
export function fillerLength(cut: Cut): number {
  const { member, position } = cut;
  if (!member || cutFileOf(cut) === undefined) return 0;
  return paddedLength(member.end) - Math.max(position, member.data);
}

/** All that extraction must leave in a directory. */
function namesIn(tree: Tree, directory: TreeDirectory): ByteString[] {
  const names = new Set(directory.subdirectories);
  for (const { name } of tree.files(directory)) names.add(name);
  // Another source may lie below a name that the walk of this directory left out.
  const top = required(tree.directory(''), 'the top of a tree');
  const fileSources = Array.from(tree.files(top), ({ name }) => name);
  const sources = [...top.subdirectories, ...fileSources];
  const prefixLength = joinPath(directory.path, '').length;
  for (const source of sources) {
    const [name] = source.slice(prefixLength).split('/');
    if (name && isWithin(source, directory.path)) names.add(name);
  }
  return [...names].sort();
}

function directoryWithout(tree: Tree, path: ByteString): Buffer {
  const directory = parentIn(tree, path);
  if (!directory || decodeCoverage(directory.attributes)?.state !== 'listed') return Buffer.alloc(0);
  const dumpdir = encodeDumpdir(namesIn(tree, directory).map((name) => ({ code: 'N', name })));
  const fields = { ...decodeAttributes(directory.attributes), type: 'directory', dumpdir } as const;
  const member = syntheticMember(`${directory.path.slice(1) || '.'}/`, fields);
  return Buffer.from(new MemberEncoder({ format: 'posix', incremental: true }).encode(member).bytes);
}

function* allPieces(cut: Cut, tree: Tree): Generator<Buffer> {
  const cutFile = cutFileOf(cut);
  yield Buffer.from(cut.headers, 'base64');
  for (let left = fillerLength(cut); left > 0; left -= ZEROS.length) yield ZEROS.subarray(0, left);
  if (cutFile !== undefined) yield directoryWithout(tree, cutFile);
  yield END_OF_ARCHIVE;
}

/**
 * The stream from `start` on. That is past the cut if an earlier attempt sealed some of the ending, so the bytes
 * must be the same each time. `tree` is the run's, without the file that was cut.
 */
export function* endingFrom(start: number, cut: Cut, tree: Tree): Generator<Buffer> {
  let position = cut.position;
  for (const piece of allPieces(cut, tree)) {
    yield piece.subarray(Math.max(0, start - position));
    position += piece.length;
  }
}
