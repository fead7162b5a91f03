// A drive's running counts. Drives differ in when they start them again, usually at each load.
import type { ScsiTarget } from './command';
import { readLogPage, type NumberedValues } from './pages';

export interface ErrorCounts {
  corrected?: number;
  retries?: number;
  uncorrected?: number;
  /** What went to or came from the tape meanwhile. */
  bytes?: number;
  correctedPerGB?: number;
}

export interface Compression {
  enabled?: boolean;
  /** Bytes from the host for each byte on tape; absent until something has been written. */
  writeRatio?: number;
  readRatio?: number;
}

export interface Counters {
  errors: { write?: ErrorCounts; read?: ErrorCounts };
  compression?: Compression;
}

const PAGE = { writeErrors: 0x02, readErrors: 0x03, compression: 0x1b, olderCompression: 0x32 };
const ERRORS = { retries: 2, corrected: 3, uncorrected: 6 };
const COMPRESSION = { readRatio: 0, writeRatio: 1, fromTape: 4, toTape: 8, enabled: 0x100 };

/** An amount is a count of megabytes, and then a remainder in bytes that may be negative. */
function amount(page: NumberedValues | undefined, id: number): number | undefined {
  const megabytes = page?.number(id);
  const remainder = page?.signed(id + 1);
  return megabytes === undefined || remainder === undefined ? undefined : megabytes * 1e6 + remainder;
}

// The error pages have an amount of their own, but vendors disagree on its unit.
function errorCounts(page: NumberedValues | undefined, bytes: number | undefined): ErrorCounts | undefined {
  if (!page) return undefined;
  const corrected = page.number(ERRORS.corrected);
  return {
    corrected,
    retries: page.number(ERRORS.retries),
    uncorrected: page.number(ERRORS.uncorrected),
    bytes,
    correctedPerGB: corrected !== undefined && bytes ? (corrected * 1e9) / bytes : undefined,
  };
}

function compressionOf(page: NumberedValues): Compression {
  const ratio = (id: number): number | undefined => {
    const percent = page.number(id);
    return percent ? percent / 100 : undefined;
  };
  const enabled = page.number(COMPRESSION.enabled);
  return {
    enabled: enabled === undefined ? undefined : enabled !== 0,
    writeRatio: ratio(COMPRESSION.writeRatio),
    readRatio: ratio(COMPRESSION.readRatio),
  };
}

/** Of reading and writing together. */
export interface ErrorTotals {
  corrected: number;
  uncorrected: number;
}

/** `undefined` for a drive that counts no errors. */
export async function readErrorTotals(drive: ScsiTarget): Promise<ErrorTotals | undefined> {
  const pages = [await readLogPage(drive, PAGE.writeErrors), await readLogPage(drive, PAGE.readErrors)];
  if (pages.every((page) => page?.number(ERRORS.corrected) === undefined)) return undefined;
  const total = (id: number): number => pages.reduce((sum, page) => sum + (page?.number(id) ?? 0), 0);
  return { corrected: total(ERRORS.corrected), uncorrected: total(ERRORS.uncorrected) };
}

export async function readCounters(drive: ScsiTarget): Promise<Counters> {
  const page = (await readLogPage(drive, PAGE.compression)) ?? (await readLogPage(drive, PAGE.olderCompression));
  const write = errorCounts(await readLogPage(drive, PAGE.writeErrors), amount(page, COMPRESSION.toTape));
  const read = errorCounts(await readLogPage(drive, PAGE.readErrors), amount(page, COMPRESSION.fromTape));
  return { errors: { write, read }, compression: page && compressionOf(page) };
}
