// The headers that begin a volume: its label, and the member that continues from the volume before.
import type { ByteString } from '../../base/bytes';
import { BlockBuilder } from './block-builder';
import { MemberEncoder, standInName } from './encoder';
import { classifyBlock, FIELD, getCount, getText } from './header';
import { BLOCK, paddedLength, type Placement, syntheticMember, type TarFormat } from './member';
import { parsePaxCount, parsePaxRecords, paxRecord } from './pax';

export interface Continuation {
  name: ByteString;
  /** With `offset`, adds up to the file's real size. */
  remaining: number;
  offset: number;
}

/** What a volume change needs to know about a member that has a body. */
export interface MemberSpan extends Omit<Placement, 'start'> {
  readonly name: ByteString;
  readonly size: number;
}

/** What GNU tar expects to be told when a volume starts at stream position `cut`. */
export function continuationAt(span: MemberSpan | undefined, cut: number): Continuation | undefined {
  if (!span || cut < span.body || cut >= span.end) return undefined;
  // Until it has passed the first data block of a sparse file, tar counts the whole file as still to come.
  const remaining = cut <= span.data ? span.size : span.end - cut;
  return { name: span.name, remaining, offset: span.size - remaining };
}

/**
 * GNU tar loses count if a volume ends between a sparse file's header and the end of its first data block.
 * For such a cut, gives the nearest positions that are safe.
 */
export function safeCutsAround(
  span: MemberSpan | undefined,
  cut: number,
): { before: number; after: number } | undefined {
  if (!span || cut < span.body || cut > span.data || cut >= span.end) return undefined;
  if (span.data === span.body && span.end - span.data === span.size) return undefined;
  return { before: span.body - BLOCK, after: span.end > span.data ? span.data + BLOCK : span.data };
}

export interface VolumeHeaderRequest {
  format: TarFormat;
  /** Counting from 1. */
  volume: number;
  label?: ByteString;
  continued?: Continuation;
  /** The first block of the stream that will follow. */
  nextBlock?: Uint8Array;
  /** The CRC-32 of the volume before, to tell it from that of another run. GNU tar passes over it. */
  previousCrc?: number;
}

const PLACEHOLDER = 'GNUFileParts/none';

/** A header that is there only for GNU tar to discard. */
export function isPlaceholder({ name, size }: { name: ByteString; size: number }): boolean {
  return size === 0 && name.startsWith(PLACEHOLDER);
}

const chainNote = (crc: number): string => `follows crc32 ${crc}`;

function parseChainNote(text: ByteString = ''): number | undefined {
  const digits = /^follows crc32 (\d+)$/.exec(text)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

/** tar looks for volume headers by their type byte alone, which a long name cut in two may also have. */
function mimicsVolumeHeader(block: Uint8Array | undefined): boolean {
  // With no block there is nothing to mistake for a header.
  return 'gMV'.includes(String.fromCharCode(block?.[FIELD.type.at] ?? 0));
}

function encodeGnuHeader({ volume, label, continued, nextBlock, previousCrc }: VolumeHeaderRequest): Buffer {
  const blocks = new BlockBuilder();
  if (label !== undefined) {
    blocks.add();
    blocks.text(FIELD.name, label);
    blocks.number(FIELD.mtime, Math.floor(Date.now() / 1000));
    blocks.finishHeader('V');
  }
  if (continued || (volume > 1 && mimicsVolumeHeader(nextBlock))) {
    blocks.add();
    // Where no file continues, an empty placeholder stands in.
    blocks.text(FIELD.name, continued?.name ?? PLACEHOLDER);
    blocks.number(FIELD.size, continued?.remaining ?? 0);
    blocks.number(FIELD.volumeOffset, continued?.offset ?? 0);
    if (previousCrc !== undefined) blocks.text(FIELD.linkName, chainNote(previousCrc));
    blocks.finishHeader('M');
  }
  return Buffer.from(blocks.result());
}

function encodePosixHeader({ volume, label, continued, nextBlock, previousCrc }: VolumeHeaderRequest): Buffer {
  let records = label === undefined ? '' : paxRecord('GNU.volume.label', label);
  if (continued) {
    records += paxRecord('GNU.volume.filename', continued.name);
    records += paxRecord('GNU.volume.size', continued.remaining) + paxRecord('GNU.volume.offset', continued.offset);
    if (previousCrc !== undefined) records += paxRecord('comment', chainNote(previousCrc));
  }
  if (!records && volume > 1 && mimicsVolumeHeader(nextBlock)) records = paxRecord('comment', `volume ${volume}`);
  if (!records) return Buffer.alloc(0);

  const encoder = new MemberEncoder({ format: 'posix' });
  const header = { name: `GlobalHead.${volume}`, mtime: Math.floor(Date.now() / 1000), records };
  const global = Buffer.from(encoder.encodeGlobal(header));
  if (volume === 1) return global;
  // After a later volume's global header, tar always discards one member header, so there must be one to spare.
  const name = `${continued ? standInName(continued.name, 'GNUFileParts') : PLACEHOLDER}.${volume}`;
  const spare = syntheticMember(name, { size: continued?.remaining ?? 0, mode: 0o600 });
  return Buffer.concat([global, encoder.encode(spare).bytes]);
}

export function encodeVolumeHeader(request: VolumeHeaderRequest): Buffer {
  return request.format === 'posix' ? encodePosixHeader(request) : encodeGnuHeader(request);
}

export interface VolumeHeader {
  /** How many bytes to drop before the stream goes on. */
  length: number;
  label?: ByteString;
  continued?: Continuation;
  previousCrc?: number;
}

interface PeekedHeader {
  flag: string;
  name: ByteString;
  block: Buffer;
}

function peek(bytes: Buffer, at: number): PeekedHeader | undefined {
  const block = bytes.subarray(at, at + BLOCK);
  if (block.length < BLOCK || classifyBlock(block) !== 'header') return undefined;
  const text = block.toString('latin1');
  return { flag: text.charAt(FIELD.type.at), name: getText(text, FIELD.name), block };
}

function parseGnuHeader(bytes: Buffer): VolumeHeader {
  const first = peek(bytes, 0);
  const labelled: VolumeHeader = first?.flag === 'V' ? { length: BLOCK, label: first.name } : { length: 0 };
  const header = peek(bytes, labelled.length);
  if (header?.flag !== 'M') return labelled;
  const remaining = getCount(header.block, FIELD.size);
  const continued = { name: header.name, remaining, offset: getCount(header.block, FIELD.volumeOffset) };
  const previousCrc = parseChainNote(getText(header.block.toString('latin1'), FIELD.linkName));
  return {
    ...labelled,
    length: labelled.length + BLOCK,
    continued: remaining > 0 ? continued : undefined,
    previousCrc,
  };
}

function parsePosixHeader(bytes: Buffer, global: PeekedHeader): VolumeHeader {
  const size = getCount(global.block, FIELD.size);
  let length = BLOCK + paddedLength(size);
  if (length > bytes.length) return { length };
  const records = parsePaxRecords(bytes.toString('latin1', BLOCK, BLOCK + size));
  const find = (key: string): ByteString | undefined => records.find((r) => r.key === `GNU.volume.${key}`)?.value;
  const count = (key: string): number => parsePaxCount({ key, value: find(key) ?? '' });
  const name = find('filename');
  const next = peek(bytes, length);
  if (name === undefined) {
    // GNU tar writes no spare header when nothing continues, and then loses the member that is here.
    return { length: length + (next?.name.startsWith(PLACEHOLDER) ? BLOCK : 0), label: find('label') };
  }
  if (next?.flag === 'x') length += BLOCK + paddedLength(getCount(next.block, FIELD.size));
  const continued = { name, remaining: count('size'), offset: count('offset') };
  const previousCrc = parseChainNote(records.find(({ key }) => key === 'comment')?.value);
  return { length: length + BLOCK, label: find('label'), continued, previousCrc };
}

/**
 * Reads the start of a volume. Unless the volume has no more bytes, the answer holds only if `bytes`
 * reaches one block past `length`; otherwise call again with more.
 */
export function parseVolumeHeader(bytes: Buffer): VolumeHeader {
  const first = peek(bytes, 0);
  return first?.flag === 'g' ? parsePosixHeader(bytes, first) : parseGnuHeader(bytes);
}
