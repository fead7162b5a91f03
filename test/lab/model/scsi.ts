// SCSI's vocabulary. The model shares no code with reel, so that a mistake in one cannot hide in the other.

export const COMMANDS = {
  0x00: 'test-ready',
  0x01: 'rewind',
  0x03: 'request-sense',
  0x05: 'block-limits',
  0x07: 'initialize',
  0x08: 'read',
  0x0a: 'write',
  0x10: 'write-filemarks',
  0x11: 'space',
  0x12: 'inquiry',
  0x15: 'mode-select',
  0x19: 'erase',
  0x1a: 'mode-sense',
  0x1b: 'load-unload',
  0x1e: 'prevent-removal',
  0x2b: 'locate',
  0x34: 'read-position',
  0x4d: 'log-sense',
  0x5a: 'mode-sense',
  0x8c: 'read-attribute',
  0x8d: 'write-attribute',
  0x92: 'locate',
  0xa5: 'move',
  0xb8: 'element-status',
} as const;

export type CommandName = (typeof COMMANDS)[keyof typeof COMMANDS];

/** Sense key, ASC and ASCQ. */
export type SenseCode = readonly [number, number, number];

export const SENSE = {
  none: [0, 0x00, 0x00],
  filemark: [0, 0x00, 0x01],
  earlyWarning: [0, 0x00, 0x02],
  beginning: [0, 0x00, 0x04],
  becomingReady: [2, 0x04, 0x01],
  needsLoading: [2, 0x04, 0x02],
  doorOpen: [2, 0x04, 0x83],
  robotBusy: [2, 0x04, 0x07],
  cleanerPresent: [2, 0x30, 0x03],
  noTape: [2, 0x3a, 0x00],
  writeError: [3, 0x0c, 0x00],
  readError: [3, 0x11, 0x00],
  incompatible: [3, 0x30, 0x00],
  loadFailed: [3, 0x53, 0x00],
  unknownCommand: [5, 0x20, 0x00],
  noSuchElement: [5, 0x21, 0x01],
  badField: [5, 0x24, 0x00],
  badData: [5, 0x26, 0x00],
  destinationFull: [5, 0x3b, 0x0d],
  sourceEmpty: [5, 0x3b, 0x0e],
  notEjected: [5, 0x3b, 0x90],
  removalPrevented: [5, 0x53, 0x02],
  mediumChanged: [6, 0x28, 0x00],
  reset: [6, 0x29, 0x00],
  writeProtected: [7, 0x27, 0x00],
  readOnlyFormat: [7, 0x30, 0x05],
  wormOverwrite: [7, 0x30, 0x0c],
  endOfData: [8, 0x00, 0x05],
  physicalEnd: [0xd, 0x00, 0x02],
} as const satisfies Record<string, SenseCode>;

export const FLAG = { filemark: 0x80, endOfMedium: 0x40, wrongLength: 0x20 };

export interface SenseDetails {
  flags?: number;
  /** How much of the command's count was not done. */
  residue?: number;
  /** The error belongs to an earlier, buffered write. */
  deferred?: boolean;
  /** What a read delivered all the same. */
  data?: Buffer;
}

/** Ends a command with sense data. */
export class CheckCondition extends Error {
  constructor(
    readonly code: SenseCode,
    readonly details: SenseDetails = {},
  ) {
    super(code.map((part) => part.toString(16)).join('/'));
  }
}

export function encodeSense([key, asc, ascq]: SenseCode, { flags = 0, residue, deferred }: SenseDetails = {}): Buffer {
  const sense = Buffer.alloc(18);
  sense.writeUInt8((deferred ? 0x71 : 0x70) | (residue === undefined ? 0 : 0x80), 0);
  sense.writeUInt8(key | flags, 2);
  if (residue !== undefined) sense.writeInt32BE(residue, 3);
  sense.writeUInt8(sense.length - 8, 7);
  sense.set([asc, ascq], 12);
  return sense;
}

/** A big-endian number of `size` bytes. */
export function uint(value: number, size: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(BigInt(Math.floor(value)));
  return bytes.subarray(8 - size);
}

export function ascii(text: string, size: number): Buffer {
  return Buffer.from(text.padEnd(size).slice(0, size), 'latin1');
}

/** The parts, after their total length in `size` bytes. */
export function withLength(size: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([uint(body.length, size), body]);
}

/** Answers MODE SENSE in either length. `pages` maps a page's code to what follows its two-byte head. */
export function modeSense(
  cdb: Buffer,
  pages: Map<number, Buffer>,
  { deviceByte = 0, descriptor = Buffer.alloc(0) }: { deviceByte?: number; descriptor?: Buffer } = {},
): Buffer {
  const wanted = cdb.readUInt8(2) & 0x3f;
  const chosen = [...pages].filter(([code]) => code === wanted || wanted === 0x3f);
  if (chosen.length === 0 && wanted !== 0) throw new CheckCondition(SENSE.badField);
  const body = chosen.flatMap(([code, page]) => [uint(code, 1), withLength(1, page)]);
  const blocks = cdb.readUInt8(1) & 0x08 ? Buffer.alloc(0) : descriptor;
  if (cdb.readUInt8(0) === 0x1a) {
    return withLength(1, Buffer.of(0, deviceByte), withLength(1, blocks), ...body).subarray(0, cdb.readUInt8(4));
  }
  return withLength(2, Buffer.of(0, deviceByte, 0, 0), withLength(2, blocks), ...body).subarray(0, cdb.readUInt16BE(7));
}
