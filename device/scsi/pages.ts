// The lists of numbered values that a drive keeps: its log pages, and the attributes in a cartridge's memory chip.
import { askDevice, MAX_ANSWER, OPCODE, type ScsiTarget } from './command';

/** Values by their number. A value that the drive did not give is `undefined`. */
export class NumberedValues {
  constructor(private readonly values = new Map<number, Buffer>()) {}

  get ids(): number[] {
    return [...this.values.keys()];
  }

  bytes(id: number): Buffer | undefined {
    return this.values.get(id);
  }

  /** Widths vary by drive. */
  number(id: number): number | undefined {
    const bytes = this.values.get(id);
    return bytes?.length ? bytes.reduce((sum, byte) => sum * 256 + byte, 0) : undefined;
  }

  signed(id: number): number | undefined {
    const bytes = this.values.get(id);
    return bytes?.length ? Number(BigInt.asIntN(8 * bytes.length, BigInt(`0x${bytes.toString('hex')}`))) : undefined;
  }

  text(id: number): string | undefined {
    const bytes = this.values.get(id);
    return bytes && plainText(bytes);
  }
}

/** A cartridge can be written to by anyone, so only printable ASCII is kept. */
export function plainText(bytes: Buffer): string | undefined {
  const text = bytes.toString('latin1').replace(/[^ -~]/g, '');
  return text.trim() || undefined;
}

/** Each entry is a number (2 bytes), flags (1), a length of `lengthSize` bytes, and the value. A cut one is dropped. */
function parseEntries(list: Buffer, lengthSize: 1 | 2): NumberedValues {
  const values = new Map<number, Buffer>();
  for (let at = 0; at + 3 + lengthSize <= list.length;) {
    const start = at + 3 + lengthSize;
    const end = start + list.readUIntBE(at + 3, lengthSize);
    if (end > list.length) break;
    values.set(list.readUInt16BE(at), list.subarray(start, end));
    at = end;
  }
  return new NumberedValues(values);
}

const CURRENT_VALUES = 0x40;
const LOG_PAGE_ROOM = 4096;

export async function readLogPage(drive: ScsiTarget, page: number): Promise<NumberedValues | undefined> {
  const bytes = Buffer.alloc(10);
  bytes.set([OPCODE.logSense, 0, CURRENT_VALUES | page]);
  bytes.writeUInt16BE(LOG_PAGE_ROOM, 7);
  const answer = await askDevice(drive, { bytes, answerLength: LOG_PAGE_ROOM });
  if (!answer || answer.length < 4 || (answer.readUInt8(0) & 0x3f) !== page) return undefined;
  return parseEntries(answer.subarray(4, 4 + answer.readUInt16BE(2)), 1);
}

export async function readAttributes(drive: ScsiTarget): Promise<NumberedValues | undefined> {
  const bytes = Buffer.alloc(16);
  bytes.writeUInt8(OPCODE.readAttribute, 0);
  bytes.writeUInt32BE(MAX_ANSWER, 10);
  const answer = await askDevice(drive, { bytes, answerLength: MAX_ANSWER });
  if (!answer || answer.length < 4) return undefined;
  return parseEntries(answer.subarray(4, 4 + answer.readUInt32BE(0)), 2);
}
