import { crc32 } from 'node:zlib';
import { firstDocument } from '../../archive/documents';
import { BLOCK, paddedLength } from '../../archive/format/member';
import { DecryptingStream, type NextPiece } from '../codec/age-stream';
import type { Keyring } from '../codec/keyring';
import { documentName, type IndexHead, parseJson } from '../format/documents';
import { type ChunkKind, chunkKind, chunkNumber, isIntactChunk } from '../format/index-text';
import { isMediumError, type TapeCursor } from '../tape/cursor';

/** An index as it is on tape. */
export interface StoredIndex {
  /** In bytes. */
  length: number;
  /** Only of one that is encrypted. */
  crc?: number;
}

export interface IndexPiece extends StoredIndex {
  head: IndexHead;
  /** How many chunks the whole index has; only its last piece says. */
  chunks?: number;
}

export type ChunkCollector = (number: number, chunk: Buffer, kind: ChunkKind) => void;

const READ_AHEAD = 64;
const MAX_MEMBER = 64 * 2 ** 20;

/** The records of one tape file. An unreadable one cuts it short. */
class Records {
  length = 0;
  crc = 0;
  hasFailed = false;
  private count = 0;
  private recordSize: number | undefined;
  private hasEnded = false;

  constructor(
    private readonly cursor: TapeCursor,
    private readonly file: number,
  ) {}

  readonly next: NextPiece = async () => {
    if (this.hasEnded) return undefined;
    const record = await this.cursor.readAny(this.file, this.count, READ_AHEAD).catch((error: unknown) => {
      if (!isMediumError(error)) throw error;
      this.hasFailed = true;
    });
    this.recordSize ??= record?.length;
    // Only the last record can be of another size.
    this.hasEnded = !record?.length || record.length !== this.recordSize;
    if (!record?.length) return undefined;
    this.count++;
    this.length += record.length;
    this.crc = crc32(record, this.crc);
    return record;
  };
}

async function readToEnd(next: NextPiece): Promise<void> {
  let piece = await next();
  while (piece) piece = await next();
}

async function readArchive(
  next: NextPiece,
  onChunk: ChunkCollector,
): Promise<Pick<IndexPiece, 'head' | 'chunks'> | undefined> {
  let head: IndexHead | undefined;
  let chunks: number | undefined;
  let pending: Buffer = Buffer.alloc(0);
  for (;;) {
    const member = pending.length >= BLOCK ? firstDocument(pending) : undefined;
    if (member === 'end') return head && { head, chunks };
    if (member === 'damaged' || (member && member.size > MAX_MEMBER)) return undefined;
    if (!member || pending.length < BLOCK + paddedLength(member.size)) {
      const piece = await next();
      if (!piece) return undefined;
      pending = Buffer.concat([pending, piece]);
      continue;
    }
    const content = pending.subarray(BLOCK, BLOCK + member.size);
    pending = pending.subarray(BLOCK + paddedLength(member.size));
    if (member.name === documentName('index')) {
      head = parseJson('index', content);
      if (!head) return undefined;
    } else if (member.name === documentName('index-end')) {
      chunks = parseJson('index-end', content)?.chunks;
      if (chunks === undefined) return undefined;
    } else if (isIntactChunk(content)) onChunk(chunkNumber(member.name), content, chunkKind(member.name));
    else return undefined;
  }
}

/**
 * Reads the index in a tape file, passing on its chunks; `undefined` if any of it is damaged. An index that is
 * encrypted needs `keys`.
 */
export async function readIndexPiece(
  cursor: TapeCursor,
  file: number,
  onChunk: ChunkCollector,
  keys?: { keyring: Keyring; recipients: readonly string[] },
): Promise<IndexPiece | undefined> {
  const records = new Records(cursor, file);
  if (!keys) {
    const piece = await readArchive(records.next, onChunk);
    return piece && { ...piece, length: records.length };
  }
  const decrypted = new DecryptingStream(records.next, keys.keyring, keys.recipients);
  const piece = await readArchive(decrypted.next, onChunk);
  if (!piece) return undefined;
  await readToEnd(decrypted.next);
  return decrypted.isWhole ? { ...piece, length: records.length, crc: records.crc } : undefined;
}

/** All that can be learnt of an encrypted index with no key. Gives nothing if it cannot be read to its end. */
export async function measureIndex(cursor: TapeCursor, file: number): Promise<StoredIndex | undefined> {
  const records = new Records(cursor, file);
  await readToEnd(records.next);
  return records.hasFailed ? undefined : { length: records.length, crc: records.crc };
}
