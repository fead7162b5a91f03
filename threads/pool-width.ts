// Decides how many threads of a pool work at once. While the files are in memory, that is one for each core. While
// the threads wait for storage, the width is found by trial: it is raised for as long as that brings more answers a
// second, and halved for as long as that costs none. So a file server gets many requests at once, and a single disk
// that would only seek between them gets few.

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
/** The greater of two widths must be this much better to be chosen. */
const WORTHWHILE_GAIN = 1.15;
/** Storage and files change in the course of a run, so the trials start again after this many samples. */
const SAMPLES_BETWEEN_TRIALS = 30;
const MIN_WAITS = 32;
const MIN_BUSY_MS = 2;

/** On a busy machine a task is off its core for long too, but it seldom sleeps. */
const MIN_WAITS_PER_CPU_MS = 4;

const isMostlyWaiting = ({ busyMs, cpuMs, waits }: TaskTimes): boolean =>
  cpuMs < busyMs / 2 && waits > MIN_WAITS_PER_CPU_MS * cpuMs;

export class PoolWidth {
  /** Whether the tasks mostly wait for storage. */
  isSlow = false;
  private readonly forCores: number;
  private forStorage: number;
  private step: 'wider' | 'narrower' = 'wider';
  /** The width to go back to if the one on trial is no better. */
  private before: { width: number; rate: number } | undefined;
  /** Whether the opposite step is already known to gain nothing. */
  private isLastStep = false;
  private samplesToSkip = 0;

  constructor(cores: number) {
    this.forCores = Math.min(cores, MAX_WIDTH_FOR_CORES);
    this.forStorage = this.forCores > 2 ? 4 : 2;
  }

  /** The number of threads, the owner included. */
  get value(): number {
    return this.isSlow ? this.forStorage : this.forCores;
  }

  /** Whether these times say enough to be given to `adjust`. */
  isConclusive(times: TaskTimes): boolean {
    return isMostlyWaiting(times) ? times.waits >= MIN_WAITS : times.busyMs >= MIN_BUSY_MS;
  }

  /** Takes the times of tasks that ran at the current width. */
  adjust(times: TaskTimes): void {
    const measured = this.value;
    this.isSlow = isMostlyWaiting(times);
    if (!this.isSlow || measured !== this.forStorage) return;
    if (this.samplesToSkip > 0) {
      this.samplesToSkip--;
      return;
    }
    const rate = (measured * times.waits) / times.busyMs;
    const { before } = this;
    if (!before) return this.tryStep(rate);
    const isBetter =
      this.step === 'wider' ? rate > before.rate * WORTHWHILE_GAIN : rate * WORTHWHILE_GAIN >= before.rate;
    if (isBetter) {
      this.isLastStep ||= this.step === 'narrower';
      return this.tryStep(rate);
    }
    this.forStorage = before.width;
    this.turnBack();
  }

  private tryStep(rate: number): void {
    // Threads take a while to start, so the way up has few steps.
    const width = this.step === 'wider' ? Math.min(MAX_WIDTH, this.forStorage * 4) : this.forStorage / 2;
    if (width < 1 || width === this.forStorage) return this.turnBack();
    this.before = { width: this.forStorage, rate };
    this.forStorage = width;
  }

  private turnBack(): void {
    this.before = undefined;
    this.step = this.step === 'wider' ? 'narrower' : 'wider';
    if (this.isLastStep) this.samplesToSkip = SAMPLES_BETWEEN_TRIALS;
    this.isLastStep = !this.isLastStep;
  }
}
