// A compressed part is a row of zstd frames, each with a marker in front that says where in the archive it belongs.
// Markers are skippable frames, which zstd passes over. They let a reader find its place again after damage.
import { crc32 } from 'node:zlib';
import { frameBound } from './zstd';

const KIB = 1024;
/** Readers accept frames of up to this many bytes of archive. */
export const MAX_FRAME = 1024 * KIB;

export interface FrameLayout {
  /** Bytes of archive in each frame but the last. */
  frameSize: number;
  /** The least distance between two seek points, in compressed bytes. */
  seekSpacing: number;
}

/**
 * Large frames compress better. Small ones lose less to a bad record, and end sooner after the early warning. To read
 * one file takes up to three records, two frames and the distance to a seek point besides, which must stay under 4 MiB.
 */
export function layoutFor(recordSize: number): FrameLayout {
  if (recordSize > 512 * KIB) return { frameSize: 256 * KIB, seekSpacing: 256 * KIB };
  const frameSize = Math.min(Math.max(2 * recordSize, 64 * KIB), 512 * KIB);
  return { frameSize, seekSpacing: 1024 * KIB };
}

const LABEL_MAGIC = 0x184d2a50;
const MARKER_MAGIC = 0x184d2a51;
// A skippable frame starts with its magic number and the length of the rest.
const SKIPPABLE_HEADER = 8;
export const MARKER_LENGTH = 28;
const CHECKED_LENGTH = MARKER_LENGTH - 4;

function skippableHeader(magic: number, length: number): Buffer {
  const header = Buffer.alloc(SKIPPABLE_HEADER);
  header.writeUInt32LE(magic);
  header.writeUInt32LE(length, 4);
  return header;
}

/** What every marker starts with. */
export const MARKER_START = skippableHeader(MARKER_MAGIC, MARKER_LENGTH - SKIPPABLE_HEADER);

/** Begins a part that is compressed and not encrypted. */
export function encodeLabelFrame(label: string): Buffer {
  const line = Buffer.from(`${label}\n`);
  return Buffer.concat([skippableHeader(LABEL_MAGIC, line.length), line]);
}

/** What follows the header of a label's frame, if these bytes start with one. */
export function afterLabelHeader(start: Buffer): Buffer | undefined {
  const isLabel = start.length > SKIPPABLE_HEADER && start.readUInt32LE() === LABEL_MAGIC;
  return isLabel ? start.subarray(SKIPPABLE_HEADER) : undefined;
}

export interface Marker {
  /** Where in the archive the frame starts, and how much of the archive it holds. */
  position: number;
  length: number;
  compressedLength: number;
}

/** A file in the archive may itself be a part, with markers of its own. They are of another copy, and so fail this. */
const checkOf = (marker: Buffer, copyUuid: string): number =>
  crc32(marker.subarray(0, CHECKED_LENGTH), crc32(copyUuid));

export function encodeMarker({ position, length, compressedLength }: Marker, copyUuid: string): Buffer {
  const marker = Buffer.concat([MARKER_START], MARKER_LENGTH);
  marker.writeBigUInt64LE(BigInt(position), 8);
  marker.writeUInt32LE(length, 16);
  marker.writeUInt32LE(compressedLength, 20);
  marker.writeUInt32LE(checkOf(marker, copyUuid), CHECKED_LENGTH);
  return marker;
}

/** Gives nothing unless the bytes start with a sound marker of that copy. */
export function parseMarker(bytes: Buffer, copyUuid: string): Marker | undefined {
  if (bytes.length < MARKER_LENGTH || bytes.readUInt32LE(CHECKED_LENGTH) !== checkOf(bytes, copyUuid)) return undefined;
  const position = Number(bytes.readBigUInt64LE(8));
  const length = bytes.readUInt32LE(16);
  const compressedLength = bytes.readUInt32LE(20);
  const isPossible = length > 0 && length <= MAX_FRAME && compressedLength <= frameBound(length);
  return isPossible ? { position, length, compressedLength } : undefined;
}
