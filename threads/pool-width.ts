// Decides how many threads of a pool work at once. While the files are in memory, that is one for each core. While
// the threads wait for storage, the width is found by trial. One thread works alone for a moment, and then four do. If
// four get far more answers a second, as from a file server, all are let in. If they get hardly more, as from a disk
// that only seeks between them, one goes on, with help only in the folder that it is in. If the one thread hardly
// waits, as on an SSD, the cores decide again. Short samples are noisy, so only large differences count.

/** What some tasks took, all at one width. */
export interface TaskTimes {
  readonly busyMs: number;
  /** The part of that which was spent on a core. */
  readonly cpuMs: number;
  /** How often they slept. */
  readonly waits: number;
}

/** Each thread takes about 10 MiB. */
export const MAX_WIDTH = 16;
/** Beyond this the pool's owner cannot keep the helpers busy. */
const MAX_WIDTH_FOR_CORES = 4;
export const TRIAL_WIDTH = 4;
/** How many times the answers of a single thread it takes to choose the trial's width, and the greatest. */
const GAIN_FOR_SOME = 1.6;
const GAIN_FOR_ALL = 2.5;
/** A trial that gains less than this is doing harm, so it is cut short, and counts as two failures. */
const GAIN_OF_SEEKING = 0.25;
/** Storage and files change in the course of a run, so the trial is repeated. A middling result is the least sure. */
const REST_MS = { one: 1500, some: 400, all: 3000, cores: 3000 };
/** On a disk the trial itself is slow, so it is kept to a small share of the time. */
const REST_PER_FAILED_TRIAL = 40;
/** Each failed trial in a row makes the rest four times as long, up to this. */
const MAX_REST_FACTOR = 16;
/** A server that stalls during a trial must not be left with one thread for the night. */
const MAX_REST_MS = 120_000;
/** After a failed trial, it takes this many samples in a row to show that the waiting is over. */
const QUICK_SAMPLES_TO_LEAVE_DISK = 4;
const MIN_WAITS = 32;
const MIN_WAITS_WHEN_SEEKING = 8;
const MIN_BUSY_MS = 2;

/** On a busy machine a task is off its core for long too, but it seldom sleeps. */
const MIN_WAITS_PER_CPU_MS = 1;

const isMostlyWaiting = ({ busyMs, cpuMs, waits }: TaskTimes): boolean =>
  cpuMs < busyMs / 2 && waits > MIN_WAITS_PER_CPU_MS * cpuMs;

/** Longer than an SSD takes, even with the time that a woken thread waits for a core. */
const LONG_WAIT_MS = 0.5;

export const hasLongWaits = (times: TaskTimes): boolean =>
  isMostlyWaiting(times) && times.busyMs - times.cpuMs >= LONG_WAIT_MS * times.waits;

/** Answers a millisecond, for all the threads together. */
const rateOf = ({ waits, busyMs }: TaskTimes, width: number): number => waits / (busyMs / width);

export class PoolWidth {
  /** Whether the tasks mostly wait for storage. */
  isSlow = false;
  private readonly forCores: number;
  private forStorage = 1;
  private stage: 'alone' | 'trial' | 'rest' = 'alone';
  /** Answers a millisecond, for one thread and for the most, in the latest trial. */
  private rateAlone = 0;
  private rateOfAll = 0;
  private restMs = 0;
  /** In a row. */
  private failedTrials = 0;
  private quickSamples = 0;
  /** While this lasts, short waits are known to come from the threads being in each other's way. */
  private quickMs = 0;

  constructor(cores: number) {
    this.forCores = Math.min(cores, MAX_WIDTH_FOR_CORES);
  }

  /** The number of threads, the owner included. */
  get value(): number {
    return this.isSlow ? this.forStorage : this.forCores;
  }

  /** Whether the storage has shown that it serves one place at a time. */
  get isDisk(): boolean {
    return this.isSlow && this.stage === 'rest' && this.forStorage === 1;
  }

  /** Whether a trial is due or under way. Tasks should then be short, because it cannot end before they do. */
  get isUndecided(): boolean {
    return this.isSlow && this.stage !== 'rest' && this.rateOfAll === 0;
  }

  /** Whether these times say enough to be given to `adjust`. */
  isConclusive(times: TaskTimes): boolean {
    if (!isMostlyWaiting(times)) return times.busyMs >= MIN_BUSY_MS;
    const rate = rateOf(times, this.value);
    const isSeeking = this.stage === 'trial' && rate < GAIN_OF_SEEKING * this.rateAlone;
    return times.waits >= (isSeeking ? MIN_WAITS_WHEN_SEEKING : MIN_WAITS);
  }

  /** Takes the times of tasks that ran at the current width. */
  adjust(times: TaskTimes): void {
    const measured = this.value;
    const elapsedMs = times.busyMs / measured;
    const wasAlone = this.isSlow && measured === 1;
    this.quickMs = hasLongWaits(times) ? 0 : this.quickMs - elapsedMs;
    if (this.quickMs > 0) return;
    const isWaiting = isMostlyWaiting(times);
    this.quickSamples = isWaiting ? 0 : this.quickSamples + 1;
    const isOnDisk = wasAlone && this.failedTrials > 0;
    if (isOnDisk && !isWaiting && this.quickSamples < QUICK_SAMPLES_TO_LEAVE_DISK) return;
    this.isSlow = isWaiting;
    if (wasAlone && !this.isSlow) this.quickMs = REST_MS.cores;
    if (!this.isSlow || measured !== this.forStorage) return;
    const rate = rateOf(times, measured);
    if (this.stage === 'alone') this.endAlone(rate);
    else if (this.stage === 'trial') this.choose(rate / this.rateAlone, elapsedMs);
    else this.goOnResting(rate, elapsedMs);
  }

  /** What suited listing may not suit reading. But storage that has failed two trials in a row will fail the next. */
  changeWork(): void {
    if (this.failedTrials < 2) this.reconsider();
  }

  private reconsider(): void {
    this.stage = 'alone';
    this.forStorage = 1;
    this.rateOfAll = 0;
  }

  private endAlone(rate: number): void {
    this.rateAlone = rate;
    if (this.rateOfAll >= rate * GAIN_FOR_ALL) return this.rest(MAX_WIDTH, REST_MS.all);
    this.stage = 'trial';
    this.forStorage = TRIAL_WIDTH;
  }

  private choose(gain: number, trialMs: number): void {
    if (gain < GAIN_OF_SEEKING) this.failedTrials++;
    const factor = Math.min(4 ** this.failedTrials, MAX_REST_FACTOR);
    if (gain >= GAIN_FOR_ALL) this.rest(MAX_WIDTH, REST_MS.all);
    else if (gain >= GAIN_FOR_SOME) this.rest(TRIAL_WIDTH, REST_MS.some);
    else this.rest(1, factor * Math.max(REST_MS.one, REST_PER_FAILED_TRIAL * trialMs));
    this.failedTrials = gain >= GAIN_FOR_SOME ? 0 : this.failedTrials + 1;
  }

  private rest(width: number, restMs: number): void {
    this.stage = 'rest';
    this.forStorage = width;
    this.restMs = Math.min(restMs, MAX_REST_MS);
  }

  private goOnResting(rate: number, elapsedMs: number): void {
    const width = this.forStorage;
    this.restMs -= elapsedMs;
    if (this.restMs > 0 && (width === 1 || rate > this.rateAlone)) return;
    this.reconsider();
    if (width === MAX_WIDTH) this.rateOfAll = rate;
  }
}
