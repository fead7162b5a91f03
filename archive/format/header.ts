// The fields of a 512-byte header block.
import { type ByteString, putBytes } from '../../base/bytes';
import { damagedArchive } from './errors';
import { BLOCK } from './member';

export interface Field {
  readonly at: number;
  readonly width: number;
}

const field = (at: number, width: number): Field => ({ at, width });

export const FIELD = {
  name: field(0, 100),
  mode: field(100, 8),
  uid: field(108, 8),
  gid: field(116, 8),
  size: field(124, 12),
  mtime: field(136, 12),
  checksum: field(148, 8),
  type: field(156, 1),
  linkName: field(157, 100),
  magic: field(257, 8),
  uname: field(265, 32),
  gname: field(297, 32),
  major: field(329, 8),
  minor: field(337, 8),
  prefix: field(345, 155),
  // GNU's formats use the prefix's space for these.
  atime: field(345, 12),
  ctime: field(357, 12),
  volumeOffset: field(369, 12),
  realSize: field(483, 12),
} as const;

export const USTAR_MAGIC = 'ustar\x0000';
export const GNU_MAGIC = 'ustar  \0';

export function fitsOctal({ width }: Field, value: number): boolean {
  return value >= 0 && value < (width === 8 ? 8 ** 7 : 8 ** 11);
}

function putOctal(bytes: Buffer, at: number, digits: number, value: number): void {
  // Bit operators see 32 bits, so the value is split at the tenth digit.
  let low = value % 2 ** 30;
  for (let i = digits - 1; i >= 0; i--) {
    if (i === digits - 11) low = Math.floor(value / 2 ** 30);
    bytes[at + i] = 48 + (low & 7);
    low >>= 3;
  }
}

/** Octal where it fits, else GNU's base-256. The block must start zeroed. */
export function putNumber(bytes: Buffer, block: number, place: Field, value: number): void {
  const at = block + place.at;
  if (fitsOctal(place, value)) return putOctal(bytes, at, place.width - 1, value);
  bytes.fill(value < 0 ? 0xff : 0, at, at + place.width);
  bytes.writeBigInt64BE(BigInt(value), at + place.width - 8);
  bytes[at] = value < 0 ? 0xff : 0x80;
}

export function putText(bytes: Buffer, block: number, place: Field, text: ByteString): void {
  putBytes(bytes, block + place.at, text.length > place.width ? text.slice(0, place.width) : text);
}

/** The sum of a block's bytes, read four at a time. */
function byteSum(view: DataView, block: number): number {
  let even = 0;
  let odd = 0;
  for (let at = block; at < block + BLOCK; at += 4) {
    const word = view.getUint32(at, true);
    even = (even + (word & 0xff00ff)) | 0;
    odd = (odd + ((word >>> 8) & 0xff00ff)) | 0;
  }
  return (even & 0xffff) + (even >>> 16) + (odd & 0xffff) + (odd >>> 16);
}

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

const BLANK_CHECKSUM = 8 * 32;

/** The last step in writing a header; its checksum field must still be zero. */
export function putChecksum(bytes: Buffer, view: DataView, block: number): void {
  putOctal(bytes, block + FIELD.checksum.at, 6, byteSum(view, block) + BLANK_CHECKSUM);
  bytes[block + FIELD.checksum.at + 7] = 32;
}

export function classifyBlock(block: Buffer, view = viewOf(block)): 'header' | 'zeros' | 'garbage' {
  let sum = byteSum(view, 0);
  if (sum === 0) return 'zeros';
  const { at, width } = FIELD.checksum;
  for (let i = at; i < at + width; i++) sum += 32 - view.getUint8(i);
  const recorded = parseOctal(block, FIELD.checksum);
  if (recorded === sum) return 'header';
  // Some old tars summed signed bytes.
  const isOutsideChecksum = (i: number): boolean => i < at || i >= at + width;
  const highBytes = block.filter((byte, i) => byte > 127 && isOutsideChecksum(i)).length;
  return recorded === sum - 256 * highBytes ? 'header' : 'garbage';
}

function parseOctal(block: Buffer, { at, width }: Field): number | undefined {
  let i = at;
  const end = at + width;
  // Some old tars overflowed the previous field's terminator into this one.
  if (block[i] === 0) i++;
  while (i < end && block[i] === 32) i++;
  let value = 0;
  for (; i < end; i++) {
    // Every field lies within its block, so here and below the zero only satisfies the compiler.
    const byte = block[i] ?? 0;
    if (byte === 0 || byte === 32) break;
    if (byte < 48 || byte > 55) return undefined;
    value = value * 8 + byte - 48;
  }
  return value;
}

function parseBase256(block: Buffer, { at, width }: Field): number | undefined {
  const bits = BigInt(`0x${block.toString('hex', at, at + width)}`);
  const value = Number(BigInt.asIntN(width * 8 - 1, bits));
  return Number.isSafeInteger(value) ? value : undefined;
}

export function getNumber(block: Buffer, place: Field): number {
  const isBase256 = (block[place.at] ?? 0) & 0x80;
  const value = isBase256 ? parseBase256(block, place) : parseOctal(block, place);
  if (value === undefined) throw damagedArchive('Archive contains a malformed number in a header');
  return value;
}

export function getCount(block: Buffer, place: Field): number {
  const value = getNumber(block, place);
  if (value < 0) throw damagedArchive(`Archive value ${value} is out of range`);
  return value;
}

/** `header` is a whole block, as a byte string. */
export function getText(header: ByteString, { at, width }: Field): ByteString {
  const nul = header.indexOf('\0', at);
  return header.slice(at, nul < 0 ? at + width : Math.min(nul, at + width));
}
