/** `nsec` is never negative: half a second before 1970 is { sec: -1, nsec: 500_000_000 }. */
export interface Timestamp {
  readonly sec: number;
  readonly nsec: number;
}

export function compareTimes(a: Timestamp, b: Timestamp): number {
  return a.sec - b.sec || a.nsec - b.nsec;
}

export function timestampOf(milliseconds: number): Timestamp {
  const sec = Math.floor(milliseconds / 1000);
  return { sec, nsec: Math.floor((milliseconds - sec * 1000) * 1e6) };
}

export function millisecondsOf(time: Timestamp): number {
  return time.sec * 1000 + time.nsec / 1e6;
}
