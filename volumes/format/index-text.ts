// A run's layers as the lines of its index: tab-separated, in chunks that each end in a checksum.
import { crc32 } from 'node:zlib';
import { CONDITIONS, ENTRY_TYPES, type FileEntry } from '../../catalog/entries';
import type { LayerContent, Layers } from '../../catalog/layers';
import { bufferOf, fromPrintable, printable } from '../../posix/bytes';
import { ReelError } from '../../posix/errors';
import type { Inode } from '../../posix/stat';
import type { Timestamp } from '../../posix/time';
import { hex32 } from './documents';

// Small, so that even a tiny virtual tape holds one.
const CHUNK_LENGTH = 32 * 1024;

export const chunkName = (number: number): string => `members/${String(number).padStart(7, '0')}.tsv`;
export const chunkNumber = (name: string): number => Number(/^members\/(\d+)\.tsv$/.exec(name)?.[1]);

function fileLine({ name, type, condition, mode, uid, gid, size, mtime, ctime, inode, location }: FileEntry): string {
  const { offset, headerLength, bodyLength, headerCrc, sha256 } = location;
  const state = `${mode.toString(8)}\t${uid}\t${gid}\t${size}\t${mtime.sec}+${mtime.nsec}\t${ctime.sec}+${ctime.nsec}\t${inode}`;
  const place = `${offset}\t${headerLength}\t${bodyLength}\t${headerCrc}\t${bufferOf(sha256).toString('hex')}`;
  return `F\t${printable(name)}\t${type}\t${condition}\t${state}\t${place}\n`;
}

function* lines(layers: Layers, runId: number): Generator<string> {
  for (const layer of layers.ofRun(runId)) {
    const inherits = layer.previousPath === undefined ? '' : `\t${printable(layer.previousPath)}`;
    yield `D\t${printable(layer.path)}\t${layer.identity}\t${layer.attributes}${inherits}\n`;
    for (const name of layer.subdirectories) yield `S\t${printable(name)}\n`;
    for (const name of layer.removed) yield `R\t${printable(name)}\n`;
    for (const entry of layers.entriesOf(layer)) yield fileLine(entry);
  }
}

function sealChunk(text: string): Buffer {
  const bytes = Buffer.from(text);
  return Buffer.concat([bytes, Buffer.from(`#${hex32(crc32(bytes))}\n`)]);
}

export function* indexChunks(layers: Layers, runId: number): Generator<Buffer> {
  let text = '';
  for (const line of lines(layers, runId)) {
    text += line;
    if (text.length < CHUNK_LENGTH) continue;
    yield sealChunk(text);
    text = '';
  }
  if (text) yield sealChunk(text);
}

const TRAILER_LENGTH = 10;

export function isIntactChunk(chunk: Buffer): boolean {
  return chunk.subarray(-TRAILER_LENGTH).toString() === `#${hex32(crc32(chunk.subarray(0, -TRAILER_LENGTH)))}\n`;
}

function parseTime(text = ''): Timestamp {
  const [sec, nsec] = text.split('+');
  return { sec: Number(sec), nsec: Number(nsec) };
}

function parseInode(text = ''): Inode {
  return Number.isSafeInteger(Number(text)) ? Number(text) : BigInt(text);
}

function parseFile([
  name = '',
  type,
  condition,
  mode = '',
  uid,
  gid,
  size,
  mtime,
  ctime,
  inode,
  ...place
]: string[]): FileEntry {
  const [offset = 0, headerLength = 0, bodyLength = 0, headerCrc = 0] = place.map(Number);
  return {
    name: fromPrintable(name),
    type: ENTRY_TYPES.find((known) => known === type) ?? 'file',
    condition: CONDITIONS.find((known) => known === condition) ?? 'torn',
    mode: parseInt(mode, 8),
    uid: Number(uid),
    gid: Number(gid),
    size: Number(size),
    mtime: parseTime(mtime),
    ctime: parseTime(ctime),
    inode: parseInode(inode),
    location: {
      offset,
      headerLength,
      bodyLength,
      headerCrc,
      sha256: Buffer.from(place[4] ?? '', 'hex').toString('latin1'),
    },
  };
}

/** Gives each layer once it is whole, followed by its files. */
export function* parseIndex(chunks: Iterable<Buffer>): Generator<{ layer: LayerContent } | { file: FileEntry }> {
  let layer: LayerContent | undefined;
  for (const chunk of chunks) {
    for (const line of chunk
      .subarray(0, -TRAILER_LENGTH - 1)
      .toString()
      .split('\n')) {
      const [kind, ...fields] = line.split('\t');
      const [first = '', identity = '', attributes = '', previous] = fields;
      if (layer && (kind === 'D' || kind === 'F')) yield { layer };
      if (kind === 'S') layer?.subdirectories.push(fromPrintable(first));
      else if (kind === 'R') layer?.removed.push(fromPrintable(first));
      else if (kind === 'D') {
        const previousPath = previous === undefined ? undefined : fromPrintable(previous);
        layer = { path: fromPrintable(first), previousPath, identity, attributes, subdirectories: [], removed: [] };
      } else if (kind === 'F') {
        layer = undefined;
        yield { file: parseFile(fields) };
      } else throw new ReelError('damaged-index', 'the index has a line of an unknown kind');
    }
  }
  if (layer) yield { layer };
}
