// Sums up the recorded uses of a drive or a tape. Scripts depend on these fields.
import { formatTime } from '../../base/units';
import type { DriveUse } from '../../catalog/drive-uses';

export interface ErrorTally {
  /** Read and written. */
  bytes: number;
  /** Reads and writes that failed. */
  failures: number;
  /** What the drive put right by itself; null if it does not tell. */
  corrected: number | null;
  correctedPerGB: number | null;
}

export interface ErrorDay extends ErrorTally {
  /** The daemon's local date, such as 2026-03-01. */
  day: string;
  tapes: string[];
}

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

export function tally(uses: readonly DriveUse[]): ErrorTally {
  const counted = uses.filter(({ corrected }) => corrected !== undefined);
  const corrected = counted.length > 0 ? sum(counted.map((use) => use.corrected ?? 0)) : null;
  const countedBytes = sum(counted.map(({ bytes }) => bytes));
  return {
    bytes: sum(uses.map(({ bytes }) => bytes)),
    // The drive and reel both see an error that could not be corrected, and it counts once.
    failures: sum(uses.map(({ failures, uncorrected = 0 }) => Math.max(failures, uncorrected))),
    corrected,
    correctedPerGB: corrected !== null && countedBytes > 0 ? (corrected * 1e9) / countedBytes : null,
  };
}

/** Only the days on which there was a use, in the order of `uses`. */
export function errorsByDay(uses: readonly DriveUse[]): ErrorDay[] {
  const byDay = new Map<string, DriveUse[]>();
  for (const use of uses) {
    const day = formatTime(use.at).slice(0, 'YYYY-MM-DD'.length);
    const ofDay = byDay.get(day) ?? [];
    ofDay.push(use);
    byDay.set(day, ofDay);
  }
  return [...byDay].map(([day, ofDay]) => ({
    day,
    ...tally(ofDay),
    tapes: [...new Set(ofDay.flatMap(({ label }) => label ?? []))],
  }));
}
