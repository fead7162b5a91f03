// Faults for tests and rehearsals, read from the library's `.faults` file when the drive opens.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { readBookkeeping, writeBookkeeping } from './cartridge';
import { type MotionSettings, TapeMotion } from './tape-motion';

export type FaultPoint = 'write' | 'read' | 'filemark' | 'control' | 'close';

/** Strikes once, after `skip` operations of its kind have passed. */
export interface Trigger {
  on: FaultPoint | 'any';
  skip?: number;
  /** An errno name to fail with, `reset`, `kill` to end the process, or `stall` to hang until `.faults` is removed. */
  effect: string;
  /** Records that were accepted but not yet on tape, and are lost. */
  loseRecords?: number;
  /** TapeAlert flags to raise. With the effect `none`, nothing else happens. */
  alerts?: number[];
}

export interface Faults {
  trigger?: Trigger;
  badRecords?: { slot: number; file: number; record: number }[];
  /** Tapes that end early: slot to capacity in bytes. */
  shortTapes?: Record<number, number>;
  cleaningWanted?: boolean;
  /** TapeAlert flags, which are cleared when they are read. */
  alerts?: number[];
  /** The drive has been reset, and refuses everything until it is rewound. */
  reset?: boolean;
  /** Another host has reserved the drive. */
  reserved?: boolean;
  /** The most bytes that the adapter carries at once. */
  maxTransfer?: number;
  /** The drive refuses to seek to a block address. */
  noSeeking?: boolean;
  /** Makes the drive as slow as a real one. It counts its stops in `.motion`. */
  motion?: MotionSettings;
  /** Keeps only the first write of each tape file, and zeros for the rest, so that storing them takes no time. */
  losesData?: boolean;
}

export class FaultPlan {
  readonly faults: Faults;
  readonly path: string;
  readonly motion: TapeMotion | undefined;

  constructor(private readonly library: string) {
    this.path = join(library, '.faults');
    this.faults = readBookkeeping<Faults>(this.path) ?? {};
    this.motion = this.faults.motion && new TapeMotion(this.faults.motion);
  }

  reportMotion(): void {
    if (this.motion) writeBookkeeping(join(this.library, '.motion'), { stops: this.motion.stops });
  }

  /** Counts one operation, and returns the trigger if its turn has come. The count outlives the process. */
  pass(point: FaultPoint): Trigger | undefined {
    const { trigger } = this.faults;
    if (!trigger || (trigger.on !== point && trigger.on !== 'any')) return undefined;
    const { skip = 0 } = trigger;
    this.change({ trigger: skip > 0 ? { ...trigger, skip: skip - 1 } : undefined });
    if (skip > 0) return undefined;
    if (trigger.alerts) this.raise(trigger.alerts);
    return trigger;
  }

  change(changes: Faults): void {
    Object.assign(this.faults, changes);
    writeBookkeeping(this.path, this.faults);
  }

  raise(flags: number[]): void {
    this.change({ alerts: [...(this.faults.alerts ?? []), ...flags] });
  }

  takeAlerts(): number[] {
    const { alerts = [] } = this.faults;
    if (alerts.length > 0) this.change({ alerts: undefined });
    return alerts;
  }

  isBad(slot: number, file: number, record: number): boolean {
    return (
      this.faults.badRecords?.some((bad) => bad.slot === slot && bad.file === file && bad.record === record) ?? false
    );
  }
}

/** Replaces a library's faults; with none given, removes them. */
export function injectFaults(library: string, faults?: Faults): void {
  if (faults) writeBookkeeping(join(library, '.faults'), faults);
  else rmSync(join(library, '.faults'), { force: true });
}
