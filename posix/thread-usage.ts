import { bind, checked, Scratch } from './libc';

export interface ThreadUsage {
  readonly cpuMs: number;
  /** How often the thread has slept, as it does for each answer from a disk or a file server. */
  readonly waits: number;
}

const getrusage = bind('int getrusage(int, uintptr_t)');
const RUSAGE_THREAD = 1;
const usage = new Scratch(144);
const VOLUNTARY_SWITCHES_AT = 128;

const millisecondsAt = (at: number): number =>
  usage.view.getUint32(at, true) * 1000 + usage.view.getUint32(at + 8, true) / 1000;

/** What the calling thread has used so far. Node tells this only for the whole process. */
export function threadUsage(): ThreadUsage {
  checked(getrusage(RUSAGE_THREAD, usage.address), 'getrusage');
  return { cpuMs: millisecondsAt(0) + millisecondsAt(16), waits: usage.view.getUint32(VOLUNTARY_SWITCHES_AT, true) };
}
