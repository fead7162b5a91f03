import { firstDocument } from '../../archive/documents';
import { BLOCK, paddedLength } from '../../archive/format/member';
import { documentName, type IndexHead, parseJson } from '../format/documents';
import { chunkNumber, isIntactChunk } from '../format/index-text';
import { isMediumError, type TapeCursor } from '../tape/cursor';

export interface IndexPiece {
  head: IndexHead;
  /** On tape, in bytes. */
  length: number;
  /** How many chunks the whole index has; only its last piece says. */
  chunks?: number;
}

const READ_AHEAD = 64;
const MAX_MEMBER = 64 * 2 ** 20;

/** Reads the index in a tape file, passing on its chunks; `undefined` if any of it is damaged. */
export async function readIndexPiece(
  cursor: TapeCursor,
  file: number,
  onChunk: (number: number, chunk: Buffer) => void,
): Promise<IndexPiece | undefined> {
  let head: IndexHead | undefined;
  let chunks: number | undefined;
  let pending: Buffer = Buffer.alloc(0);
  let length = 0;
  for (let index = 0; ;) {
    const member = pending.length >= BLOCK ? firstDocument(pending) : undefined;
    if (member === 'end') return head && { head, length, chunks };
    if (member === 'damaged' || (member && member.size > MAX_MEMBER)) return undefined;
    if (!member || pending.length < BLOCK + paddedLength(member.size)) {
      const record = await cursor.readAny(file, index, READ_AHEAD).catch((error: unknown) => {
        // An unreadable record cuts the index short, which its missing end then shows.
        if (!isMediumError(error)) throw error;
      });
      if (!record?.length) return undefined;
      index++;
      pending = Buffer.concat([pending, record]);
      length += record.length;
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
    } else if (isIntactChunk(content)) onChunk(chunkNumber(member.name), content);
    else return undefined;
  }
}
