// A run's layers as the lines of its index: tab-separated, in chunks that each end in a checksum.
import { crc32 } from 'node:zlib';
import { CONDITIONS, ENTRY_TYPES, type FileEntry } from '../../catalog/entries';
import type { LayerContent, Layers } from '../../catalog/layers';
import type { SeekPoint, SeekPoints } from '../../catalog/seek-points';
import { fromPrintable, printable } from '../../base/bytes';
import { ReelError } from '../../base/errors';
import type { Inode } from '../../posix/stat';
import type { Timestamp } from '../../base/time';
import { hex32 } from './documents';
import { LineBuffer } from './line-buffer';

// Small, so that even a tiny virtual tape holds one.
const CHUNK_LENGTH = 32 * 1024;

const SEEK_POINTS_PER_CHUNK = 1024;

/** The folder that a chunk is in. The chunks of both kinds are numbered in one row. */
export type ChunkKind = 'members' | 'frames';

export const chunkName = (number: number, kind: ChunkKind = 'members'): string =>
  `${kind}/${String(number).padStart(7, '0')}.tsv`;
export const chunkNumber = (name: string): number => Number(/^\w+\/(\d+)\.tsv$/.exec(name)?.[1]);
export const chunkKind = (name: string): ChunkKind => (name.startsWith('frames/') ? 'frames' : 'members');

function addFile(line: LineBuffer, entry: FileEntry): void {
  const { mtime, ctime, inode, location } = entry;
  line.text('F').field(printable(entry.name)).field(entry.type).field(entry.condition).field(entry.mode.toString(8));
  line.number(entry.uid).number(entry.gid).number(entry.size);
  line.number(mtime.sec).number(mtime.nsec, '+').number(ctime.sec).number(ctime.nsec, '+');
  if (typeof inode === 'number') line.number(inode);
  else line.field(String(inode));
  line.number(location.offset).number(location.headerLength).number(location.bodyLength).number(location.headerCrc);
  line.hex(location.sha256).text('\n');
}

function sealChunk(lines: LineBuffer): Buffer {
  const bytes = lines.take();
  return Buffer.concat([bytes, Buffer.from(`#${hex32(crc32(bytes))}\n`)]);
}

export function* indexChunks(layers: Layers, runId: number): Generator<Buffer> {
  const lines = new LineBuffer();
  for (const layer of layers.ofRun(runId)) {
    lines.text('D').field(printable(layer.path)).field(layer.identity).field(layer.attributes);
    if (layer.previousPath !== undefined) lines.field(printable(layer.previousPath));
    lines.text('\n');
    for (const [kind, names] of Object.entries({ S: layer.subdirectories, R: layer.removed })) {
      for (const name of names) {
        lines.text(kind).field(printable(name)).text('\n');
        if (lines.length >= CHUNK_LENGTH) yield sealChunk(lines);
      }
    }
    for (const page of layers.pagesOf(layer)) {
      for (let index = 0; index < page.names.length; index++) {
        addFile(lines, page.entry(index));
        if (lines.length >= CHUNK_LENGTH) yield sealChunk(lines);
      }
    }
    if (lines.length >= CHUNK_LENGTH) yield sealChunk(lines);
  }
  if (lines.length > 0) yield sealChunk(lines);
}

export function* seekPointChunks(points: SeekPoints): Generator<Buffer> {
  const lines = new LineBuffer();
  for (const batch of points.batches(SEEK_POINTS_PER_CHUNK)) {
    for (const { position, offset } of batch) lines.text(`${position}\t${offset}\n`);
    yield sealChunk(lines);
  }
}

const TRAILER_LENGTH = 10;

export function parseSeekPoints(chunk: Buffer): SeekPoint[] {
  const text = chunk.subarray(0, -TRAILER_LENGTH - 1).toString();
  return text.split('\n').map((line) => {
    const [position, offset] = line.split('\t');
    return { position: Number(position), offset: Number(offset) };
  });
}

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
    const text = chunk.subarray(0, -TRAILER_LENGTH - 1).toString();
    for (const line of text.split('\n')) {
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
