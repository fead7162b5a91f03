// LOG SENSE: error counters, TapeAlert, cartridge statistics, compression and capacity.
import { MIB } from './cartridge';
import type { Mount } from './mount';
import { ascii, CheckCondition, SENSE, uint, withLength } from './scsi';
import type { TapeDrive } from './tape-drive';

type Parameters = [code: number, value: Buffer][];

const MB = 1e6;
const TAPE_ALERT = 0x2e;
const FLAGS = Array.from({ length: 64 }, (_, index) => index + 1);

function errorCounters(corrected: number, bytes = 0, failures = 0): Parameters {
  const values = [corrected, 0, corrected, corrected, corrected, bytes, failures];
  return values.map((value, code) => [code, uint(value, code === 5 ? 8 : 4)]);
}

function alertBits(alerts: Set<number>): Buffer {
  let bits = 0n;
  for (const flag of alerts) bits |= 1n << BigInt(64 - flag);
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64BE(bits);
  return bytes;
}

function cartridgeStatistics({ mount, settings }: TapeDrive): Parameters {
  if (!mount) return [[0x0000, uint(0, 1)]];
  const { totals, cartridge } = mount;
  const { spec, lifetime, capacity, remaining } = cartridge;
  const megabytes = (bytes: number): Buffer => uint(bytes / MB, 8);
  const ofPartition = (bytes: number): Buffer => withLength(1, uint(0, 3), uint(bytes / MB, 4));
  return [
    [0x0000, uint(1, 1)],
    [0x0001, uint(spec.loads, 4)],
    [0x0003, uint(settings.correctedWrites, 4)],
    [0x0004, uint(lifetime.writeFailures, 2)],
    [0x0008, uint(settings.correctedReads, 4)],
    [0x0009, uint(lifetime.readFailures, 2)],
    [0x000c, uint(totals.writeFailures, 2)],
    [0x000d, uint(totals.readFailures, 2)],
    [0x000e, megabytes(totals.toTape)],
    [0x000f, megabytes(totals.fromTape)],
    [0x0010, megabytes(lifetime.written)],
    [0x0011, megabytes(lifetime.read)],
    [0x0016, megabytes(capacity)],
    [0x0017, megabytes(capacity - remaining)],
    [0x0040, ascii(`S-${spec.barcode}`, 32)],
    [0x0080, uint(spec.writeProtected ? 1 : 0, 1)],
    [0x0081, uint(spec.worm ? 1 : 0, 1)],
    [0x0101, uint(2 * spec.loads, 4)],
    [0x0102, uint(spec.loads, 4)],
    [0x0202, ofPartition(capacity)],
    [0x0203, ofPartition(capacity - remaining)],
    [0x0204, ofPartition(remaining)],
  ];
}

function compression({ mount, settings }: TapeDrive): Parameters {
  const { toHost = 0, fromTape = 0, fromHost = 0, toTape = 0 } = mount?.totals ?? {};
  const ratio = (plain: number, stored: number): Buffer => uint(stored && Math.min(0xffff, (100 * plain) / stored), 2);
  const amounts = [toHost, fromTape, fromHost, toTape].flatMap((bytes) => {
    // Rounding to the nearest megabyte leaves a remainder that may be negative.
    const megabytes = Math.round(bytes / MB);
    return [uint(megabytes, 4), uint((bytes - megabytes * MB) >>> 0, 4)];
  });
  const values = [ratio(toHost, fromTape), ratio(fromHost, toTape), ...amounts];
  return [...values.entries(), [0x0100, uint(settings.compression ? 1 : 0, 1)]];
}

function capacity(mount: Mount | undefined): Parameters {
  const { remaining = 0, capacity = 0 } = mount?.cartridge ?? {};
  return [remaining, 0, capacity, 0].map((bytes, index) => [index + 1, uint(bytes / MIB, 4)]);
}

const PAGES: Record<number, (drive: TapeDrive) => Parameters> = {
  0x02: ({ settings, mount }) =>
    errorCounters(settings.correctedWrites, mount?.totals.toTape, mount?.totals.writeFailures),
  0x03: ({ settings, mount }) =>
    errorCounters(settings.correctedReads, mount?.totals.fromTape, mount?.totals.readFailures),
  0x0c: ({ settings }) => [[0x0100, uint(settings.dirty ? 1 : 0, 8)]],
  0x12: ({ standingAlerts }) => [[0, alertBits(standingAlerts)]],
  0x17: cartridgeStatistics,
  0x1b: compression,
  [TAPE_ALERT]: ({ unreadAlerts }) => FLAGS.map((flag) => [flag, uint(unreadAlerts.has(flag) ? 1 : 0, 1)]),
  0x31: ({ mount }) => capacity(mount),
};

export function logSense(drive: TapeDrive, cdb: Buffer): Buffer {
  const code = cdb.readUInt8(2) & 0x3f;
  const supported = [0, ...Object.keys(PAGES).map(Number)].filter(
    (page) => !drive.settings.missingPages.includes(page),
  );
  if (!supported.includes(code) || cdb.readUInt8(3) !== 0) throw new CheckCondition(SENSE.badField);
  const parameters = PAGES[code]?.(drive).filter(([id]) => id >= cdb.readUInt16BE(5));
  const body = parameters?.flatMap(([id, value]) => [uint(id, 2), uint(0x40, 1), withLength(1, value)]);
  const page = Buffer.concat([Buffer.of(code, 0), withLength(2, ...(body ?? [Buffer.from(supported)]))]);
  // Asking only for the page's length, as sg_logs does first, reads no flag.
  const length = cdb.readUInt16BE(7);
  if (code === TAPE_ALERT && length > 4) drive.unreadAlerts.clear();
  return page.subarray(0, length);
}
