// What a drive knows of its cartridge: from the memory chip, or else from the drive's own statistics.
import { askDevice, OPCODE, type ScsiTarget } from './command';
import { readAttributes, readLogPage, NumberedValues } from './pages';

/** Sizes are in bytes, without compression. */
export interface CartridgeFacts {
  serial?: string;
  manufacturer?: string;
  /** As YYYY-MM-DD. */
  made?: string;
  loads?: number;
  capacity?: number;
  remaining?: number;
  lifetimeWritten?: number;
  lifetimeRead?: number;
  worm: boolean;
}

export const ATTRIBUTE = {
  remaining: 0x0000,
  capacity: 0x0001,
  loads: 0x0003,
  written: 0x0220,
  read: 0x0221,
  manufacturer: 0x0400,
  serial: 0x0401,
  made: 0x0406,
  type: 0x0408,
} as const;
export const WORM_TYPE = 0x80;

const LIST_OF_PAGES = 0x00;
const STATISTICS_PAGE = 0x17;
const STATISTIC = {
  valid: 0,
  loads: 1,
  written: 0x10,
  read: 0x11,
  capacity: 0x16,
  used: 0x17,
  serial: 0x40,
  worm: 0x81,
};
const CAPACITY_PAGE = 0x31;
const CAPACITY = { remaining: 1, whole: 3 };
const MEDIUM_MODE_PAGE = 0x1d;
const MIB = 2 ** 20;
const MB = 1e6;

const times = (count: number | undefined, unit: number): number | undefined => count && count * unit;

async function readStatistics(drive: ScsiTarget): Promise<NumberedValues> {
  const page = await readLogPage(drive, STATISTICS_PAGE);
  return page?.number(STATISTIC.valid) ? page : new NumberedValues();
}

async function isInWormMode(drive: ScsiTarget): Promise<boolean> {
  // tgt's emulated drive says WORM here whatever it holds. Unlike any real drive that takes WORM tapes, it has no logs.
  if (!(await readLogPage(drive, LIST_OF_PAGES))) return false;
  const bytes = Buffer.from([OPCODE.modeSense, 0x08, MEDIUM_MODE_PAGE, 0, 0xff, 0]);
  const answer = await askDevice(drive, { bytes, answerLength: 0xff });
  if (!answer || answer.length < 4) return false;
  const page = answer.subarray(4 + answer.readUInt8(3));
  return page.length > 2 && (page.readUInt8(0) & 0x3f) === MEDIUM_MODE_PAGE && (page.readUInt8(2) & 1) === 1;
}

async function readRemaining(
  drive: ScsiTarget,
  statistics: NumberedValues,
): Promise<{ capacity?: number; remaining?: number }> {
  const capacity = statistics.number(STATISTIC.capacity);
  const used = statistics.number(STATISTIC.used);
  if (capacity && used !== undefined) return { capacity: capacity * MB, remaining: Math.max(0, capacity - used) * MB };
  const page = await readLogPage(drive, CAPACITY_PAGE);
  return {
    capacity: times(page?.number(CAPACITY.whole), MIB),
    remaining: times(page?.number(CAPACITY.remaining), MIB),
  };
}

/** Call with a tape loaded. */
export async function readCartridgeFacts(drive: ScsiTarget): Promise<CartridgeFacts> {
  const memory = (await readAttributes(drive)) ?? new NumberedValues();
  const statistics = await readStatistics(drive);
  const remaining = times(memory.number(ATTRIBUTE.remaining), MIB);
  const room =
    remaining === undefined
      ? await readRemaining(drive, statistics)
      : { capacity: times(memory.number(ATTRIBUTE.capacity), MIB), remaining };
  const date = /^(\d{4})(\d\d)(\d\d)$/.exec(memory.text(ATTRIBUTE.made) ?? '');
  const saysWorm = memory.number(ATTRIBUTE.type) === WORM_TYPE || statistics.number(STATISTIC.worm) === 1;
  return {
    serial: memory.text(ATTRIBUTE.serial) ?? statistics.text(STATISTIC.serial),
    manufacturer: memory.text(ATTRIBUTE.manufacturer),
    made: date?.slice(1).join('-'),
    loads: memory.number(ATTRIBUTE.loads) ?? statistics.number(STATISTIC.loads),
    ...room,
    lifetimeWritten: times(memory.number(ATTRIBUTE.written), MIB) ?? times(statistics.number(STATISTIC.written), MB),
    lifetimeRead: times(memory.number(ATTRIBUTE.read), MIB) ?? times(statistics.number(STATISTIC.read), MB),
    worm: saysWorm || (await isInWormMode(drive)),
  };
}
