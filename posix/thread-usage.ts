import { bind, checked, Scratch } from './libc';

export interface ThreadUsage {
  readonly cpuMs: number;
  /** How often the thread has slept, as it does for each answer from a disk or a file server. */
  readonly waits: number;
}

const getrusage = bind('int getrusage(int, uintptr_t)');
const clockGettime = bind('int clock_gettime(int, uintptr_t)');
const RUSAGE_THREAD = 1;
const CLOCK_THREAD_CPUTIME_ID = 3;
const VOLUNTARY_SWITCHES_AT = 128;
const result = new Scratch(144);

/** What the calling thread has used so far. Node tells this only for the whole process. */
export function threadUsage(): ThreadUsage {
  const { address, view } = result;
  // getrusage's times lag by up to a tick, and would charge a task for the work that came before it.
  checked(clockGettime(CLOCK_THREAD_CPUTIME_ID, address), 'clock_gettime');
  const cpuMs = view.getUint32(0, true) * 1000 + view.getUint32(8, true) / 1e6;
  checked(getrusage(RUSAGE_THREAD, address), 'getrusage');
  return { cpuMs, waits: view.getUint32(VOLUNTARY_SWITCHES_AT, true) };
}
