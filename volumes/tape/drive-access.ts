// Gets a session its turn at a drive that others use too: commands with this state folder, by its lock files;
// other state folders and machines, by the drive's holds; and anything else, by waiting for the drive to open.
import { setTimeout as sleep } from 'node:timers/promises';
import type { DriveConfig } from '../../config/config';
import type { DriveHolds, HoldKind } from '../../device/holds';
import { parseDeviceSpec } from '../../base/device-spec';
import { errorCode } from '../../base/errors';
import { awaitLock, driveLockPath, type Lock } from './locks';

/** Shows a job as queued, with the reason. The function that it returns ends that. */
export type ShowQueued = (why: string) => () => void;

// An operator's `mt` holds the drive for moments; a rewind or an eject, for minutes.
const BUSY_PATIENCE_MS = 3000;
const BRIEF_POLL_MS = 100;
const QUEUED_POLL_MS = 1000;

export class DriveAccess {
  /** Set for a job, which queues for as long as it takes. A short command fails instead. */
  showQueued: ShowQueued | undefined;
  private inUse: Lock | undefined;
  private isReserved = false;

  constructor(
    private readonly stateDir: string,
    private readonly config: DriveConfig,
    private readonly holds: DriveHolds,
    private readonly signal: AbortSignal,
  ) {}

  get isHeld(): boolean {
    return this.inUse !== undefined;
  }

  /** Repeats `attempt` for as long as it gives a reason to wait. A wait of more than `graceMs` is shown. */
  private async pollUntilFree(
    attempt: () => Promise<string | undefined>,
    graceMs: number,
    signal: AbortSignal,
  ): Promise<void> {
    const started = performance.now();
    let endQueued: (() => void) | undefined;
    try {
      for (let why = await attempt(); why !== undefined; why = await attempt()) {
        if (performance.now() - started >= graceMs) endQueued ??= this.showQueued?.(why);
        await sleep(endQueued ? QUEUED_POLL_MS : BRIEF_POLL_MS);
        signal.throwIfAborted();
      }
    } finally {
      endQueued?.();
    }
  }

  private awaitHold(kind: HoldKind, graceMs: number, signal: AbortSignal): Promise<void> {
    const why = `drive ${this.config.name}, which another machine or state folder is using`;
    return this.pollUntilFree(async () => ((await this.holds.take(kind)) ? undefined : why), graceMs, signal);
  }

  /** Keeps other machines' jobs off the drive, until `release`. */
  async reserve(): Promise<void> {
    if (!this.isReserved) await this.awaitHold('reserved', 0, this.signal);
    this.isReserved = true;
  }

  /** Keeps all other commands off the drive and its tape, until `letGo`. */
  async takeHold(signal: AbortSignal): Promise<void> {
    if (this.inUse) return;
    if (this.showQueued) await this.reserve();
    const lock = await awaitLock(driveLockPath(this.stateDir, this.config, 'in-use'), signal);
    try {
      await this.awaitHold('in-use', BUSY_PATIENCE_MS, signal);
    } catch (error) {
      lock.release();
      throw error;
    }
    this.inUse = lock;
  }

  letGo(): void {
    if (!this.inUse) return;
    // This fails only if the link has, which ends the hold too.
    this.holds.release('in-use').catch(() => {});
    this.inUse.release();
    this.inUse = undefined;
  }

  async release(): Promise<void> {
    this.letGo();
    // This too fails only if the link has, which ends the reservation.
    if (this.isReserved) await this.holds.release('reserved').catch(() => {});
    this.isReserved = false;
  }

  /** Why a job should queue after this failure. Whatever has a local drive open is the user's own to stop. */
  private reasonToQueue(error: unknown): string | undefined {
    const { name, device } = this.config;
    if (!this.showQueued) return undefined;
    if (errorCode(error) === 'drive-reserved') return `drive ${name}, which is reserved by another host`;
    const isRemoteAndBusy = errorCode(error) === 'drive-busy' && parseDeviceSpec(device).kind === 'remote';
    return isRemoteAndBusy ? `drive ${name}, which another program or machine has open` : undefined;
  }

  /** Repeats `work` for as long as `reasonToWait` finds one in its failure. */
  private async retry<T>(work: () => Promise<T>, reasonToWait: (error: unknown) => string | undefined): Promise<T> {
    let result!: T;
    const attempt = async (): Promise<string | undefined> => {
      try {
        result = await work();
        return undefined;
      } catch (error) {
        const why = reasonToWait(error);
        if (why === undefined) throw error;
        return why;
      }
    };
    await this.pollUntilFree(attempt, BUSY_PATIENCE_MS, this.signal);
    return result;
  }

  /** Tries to open the drive while it is taken: for a few seconds, or with `queue`, until a job gets its turn. */
  whenFree<T>(open: () => Promise<T>, patience: 'brief' | 'queue'): Promise<T> {
    const deadline = performance.now() + BUSY_PATIENCE_MS;
    return this.retry(open, (error) => {
      const why = patience === 'queue' ? this.reasonToQueue(error) : undefined;
      const mayPass = errorCode(error) === 'drive-busy' && performance.now() < deadline;
      return why ?? (mayPass ? `drive ${this.config.name}, which is busy` : undefined);
    });
  }

  whenUnreserved<T>(work: () => Promise<T>): Promise<T> {
    return this.retry(work, (error) => this.reasonToQueue(error));
  }
}
