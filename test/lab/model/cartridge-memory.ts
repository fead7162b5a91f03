// READ ATTRIBUTE and WRITE ATTRIBUTE: the chip in the cartridge.
import { type Cartridge, CLEANER_USES, MIB } from './cartridge';
import type { Mount } from './mount';
import { ascii, CheckCondition, SENSE, uint, withLength } from './scsi';

const READ_ONLY = 0x80;
const HEAD = 5;
const HOST_SPACE = 4096;
/** The attributes that a host may write, and their exact sizes. */
const HOST_SIZES: Record<number, number> = {
  0x800: 8,
  0x801: 32,
  0x802: 8,
  0x803: 160,
  0x804: 12,
  0x806: 32,
  0x808: 160,
};

function attribute(id: number, value: number | string, size: number): Buffer {
  const isText = typeof value === 'string';
  const bytes = isText ? ascii(value, size) : uint(value, size);
  return Buffer.concat([uint(id, 2), uint(READ_ONLY | (isText ? 1 : 0), 1), withLength(2, bytes)]);
}

function attributesOf(cartridge: Cartridge, mount: Mount | undefined): Buffer[] {
  const { spec, lifetime, isCleaner } = cartridge;
  const written = [...cartridge.hostAttributes].sort(([a], [b]) => a - b).map(([, bytes]) => bytes);
  const { toTape = 0, fromTape = 0 } = mount?.totals ?? {};
  return [
    attribute(0x0000, cartridge.remaining / MIB, 8),
    attribute(0x0001, spec.mib, 8),
    attribute(0x0002, 0, 8),
    attribute(0x0003, spec.loads, 8),
    attribute(0x0004, HOST_SPACE - Buffer.concat(written).length, 8),
    attribute(0x0220, lifetime.written / MIB, 8),
    attribute(0x0221, lifetime.read / MIB, 8),
    attribute(0x0222, toTape / MIB, 8),
    attribute(0x0223, fromTape / MIB, 8),
    attribute(0x0400, 'REEL-LAB', 8),
    attribute(0x0401, `S-${spec.barcode}`, 32),
    attribute(0x0405, cartridge.format.density, 1),
    attribute(0x0406, '20240115', 8),
    attribute(0x0408, isCleaner ? 0x01 : spec.worm ? 0x80 : 0x00, 1),
    attribute(0x0409, isCleaner ? CLEANER_USES : 0, 2),
    ...written,
  ];
}

export function readAttributes(cartridge: Cartridge, mount: Mount | undefined, cdb: Buffer): Buffer {
  const attributes = attributesOf(cartridge, mount);
  const first = attributes.findIndex((bytes) => bytes.readUInt16BE(0) === cdb.readUInt16BE(8));
  const wantsValues = (cdb.readUInt8(1) & 0x1f) === 0;
  if (first < 0 || !wantsValues) throw new CheckCondition(SENSE.badField);
  return withLength(4, ...attributes.slice(first)).subarray(0, cdb.readUInt32BE(10));
}

export function writeAttributes(cartridge: Cartridge, data: Buffer): void {
  if (cartridge.spec.writeProtected) throw new CheckCondition(SENSE.writeProtected);
  for (let offset = 4; offset + HEAD <= data.length;) {
    const id = data.readUInt16BE(offset);
    const length = data.readUInt16BE(offset + 3);
    if (!(id in HOST_SIZES) || (length !== 0 && length !== HOST_SIZES[id])) throw new CheckCondition(SENSE.badData);
    if (length === 0) cartridge.hostAttributes.delete(id);
    else cartridge.hostAttributes.set(id, data.subarray(offset, offset + HEAD + length));
    offset += HEAD + length;
  }
}
