// Linux's magnetic-tape ioctl interface, which rmt also carries. Layouts are those of 64-bit little-endian hosts.
import type { DriveStatus, TapeOperation } from './drive';

export const MTIOCTOP = 0x40086d01;
export const MTIOCGET = 0x80306d02;
export const STATUS_SIZE = 48;

export const LINUX_OPERATIONS: Record<TapeOperation, number> = {
  'forward-files': 1,
  'back-files': 2,
  'forward-records': 3,
  'back-records': 4,
  'write-filemarks': 5,
  rewind: 6,
  eject: 7,
  nop: 8,
  retension: 9,
  'end-of-data': 12,
  erase: 13,
  'set-block-size': 20,
  'seek-block': 22,
  'set-driver-options': 24,
  lock: 28,
  unlock: 29,
  load: 30,
  'set-compression': 32,
};

/** For `set-driver-options`: has st seek by standard block addresses, where it would ask for the vendor's own. */
export const USE_STANDARD_ADDRESSES = 0x30000800;

export function encodeOperation(code: number, count: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeInt16LE(code, 0);
  bytes.writeInt32LE(count, 4);
  return bytes;
}

const FLAGS = {
  afterFilemark: 0x80000000,
  atBeginning: 0x40000000,
  nearEnd: 0x20000000,
  atEndOfData: 0x08000000,
  writeProtected: 0x04000000,
  loaded: 0x01000000,
  cleaningWanted: 0x8000,
} as const;
const DOOR_OPEN = 0x40000;
const TYPE_SCSI_2 = 0x72;

export function decodeStatus(bytes: Buffer): DriveStatus {
  const has = (flag: keyof typeof FLAGS): boolean => (bytes.readUInt32LE(24) & FLAGS[flag]) !== 0;
  const sizeAndDensity = bytes.readUInt32LE(16);
  const isEmpty = (bytes.readUInt32LE(24) & DOOR_OPEN) !== 0;
  return {
    loaded: has('loaded'),
    ...(!has('loaded') && !isEmpty && { notReady: true }),
    writeProtected: has('writeProtected'),
    cleaningWanted: has('cleaningWanted'),
    atBeginning: has('atBeginning'),
    afterFilemark: has('afterFilemark'),
    nearEnd: has('nearEnd'),
    atEndOfData: has('atEndOfData'),
    file: bytes.readInt32LE(40),
    record: bytes.readInt32LE(44),
    blockSize: sizeAndDensity & 0xffffff,
    density: sizeAndDensity >>> 24,
  };
}

export function encodeStatus(status: DriveStatus): Buffer {
  let flags = status.loaded || status.notReady ? 0 : DOOR_OPEN;
  for (const [flag, bit] of Object.entries(FLAGS)) if (status[flag as keyof typeof FLAGS]) flags += bit;
  const bytes = Buffer.alloc(STATUS_SIZE);
  bytes.writeUInt32LE(TYPE_SCSI_2, 0);
  bytes.writeUInt32LE(status.density * 2 ** 24 + status.blockSize, 16);
  bytes.writeUInt32LE(flags, 24);
  bytes.writeInt32LE(status.file, 40);
  bytes.writeInt32LE(status.record, 44);
  return bytes;
}
