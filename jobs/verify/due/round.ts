// Reads back, one after another, the due copies whose tapes one drive has at hand. It asks nobody for a tape, and
// stops in the middle of a copy as soon as anyone else wants the drive. That copy is then still due.
import { randomUUID } from 'node:crypto';
import { errorCode, errorMessage, isReelError, isSystemError, ReelError } from '../../../base/errors';
import { formatDuration } from '../../../base/units';
import type { Catalog } from '../../../catalog/catalog';
import { type CopyId, keyOfCopy } from '../../../catalog/copies';
import type { Config, DriveConfig } from '../../../config/config';
import type { JobContext } from '../../context';
import { atTheDrive } from '../../drive/at-the-drive';
import { abandonable } from '../../pipeline';
import type { ReadReport } from '../../reading/read-back';
import { verifyOne } from '../verify';
import { copiesToTry, type DueCopy, noteFailedTry } from './due-copies';
import { isWanted } from './idle';
import { areAtHand, DriveLooker } from './look';

/** What came of one copy. Scripts depend on these fields. */
export interface CheckedCopy {
  job: string;
  run: number;
  copy: number;
  pool: string;
  tapes: string[];
  /** `unfinished` means that it could not be read to its end, which shows nothing about the copy. */
  result: 'intact' | 'damaged' | 'unfinished';
  damaged: string[];
  faults: string[];
  /** There was no key for it, so its parts were only checked against their seals. */
  sealsOnly?: true;
  /** The last try came to the same. */
  isRepeat: boolean;
}

export interface RoundReport {
  drive: string;
  checked: CheckedCopy[];
  /** Someone else wanted the drive. */
  yielded: boolean;
  /** Why the round ended early, if the drive failed or the round was stopped. */
  error: string | null;
  code: string | null;
}

export interface RoundPlan {
  config: Config;
  catalog: Catalog;
  drive: DriveConfig;
  /** Runs the reading of one copy as a job. */
  asJob: <T>(due: DueCopy, work: (context: JobContext) => Promise<T>) => Promise<T>;
  onChecked: (checked: CheckedCopy) => void;
}

const LOOK_FOR_OTHERS_MS = 100;
// A copy that is too long for the drive's idle hours would be begun anew every day, and keep all others from their turn.
const LONG_READING_MS = 3_600_000;

const driveIsWanted = (): ReelError => new ReelError('yielded', 'the drive is wanted by another job.');

async function readUntilWanted(outer: JobContext, drive: DriveConfig, { run, copy }: DueCopy): Promise<ReadReport> {
  const name = randomUUID();
  const { context, abandon } = abandonable({ ...outer, claim: { name } });
  const watch = setInterval(() => {
    try {
      if (context.signal.aborted || !isWanted(context.config, drive, name)) return;
      abandon.abort(driveIsWanted());
      context.log.info({ job: run.job, run: run.id }, 'giving way to another job');
    } catch (error) {
      abandon.abort(error);
    }
  }, LOOK_FOR_OTHERS_MS);
  try {
    // An info-script may well call the operator.
    const unattended = { ...drive, infoScript: undefined };
    return await verifyOne(context, {
      run,
      copy,
      drive: unattended,
      onlyThisDrive: true,
      compare: false,
      isUnasked: true,
    });
  } catch (error) {
    context.signal.throwIfAborted();
    throw error;
  } finally {
    clearInterval(watch);
  }
}

class Round {
  readonly report: RoundReport;
  private readonly looker = new DriveLooker();
  /** The round found a library's drive with no tape in it. */
  private wasEmpty = false;

  constructor(private readonly plan: RoundPlan) {
    this.report = { drive: plan.drive.name, checked: [], yielded: false, error: null, code: null };
  }

  private note(
    due: DueCopy,
    result: CheckedCopy['result'],
    { damaged, faults, sealsOnly }: Pick<ReadReport, 'damaged' | 'faults' | 'sealsOnly'>,
  ): void {
    const { run, copy, tapes } = due;
    const before = copy.failedVerifies;
    const more = damaged.length > 1 ? `and ${damaged.length - 1} more are` : 'is';
    const why = damaged.length > 0 ? `${damaged[0]} ${more} damaged` : faults[0];
    if (why !== undefined) noteFailedTry(this.plan.catalog, copy, why);
    const names = { job: run.job, run: run.id, copy: copy.copy, pool: copy.pool, tapes: tapes.map(({ name }) => name) };
    const checked = {
      ...names,
      result,
      damaged,
      faults,
      sealsOnly,
      isRepeat: before !== undefined && before.why === why,
    };
    this.report.checked.push(checked);
    this.plan.onChecked(checked);
  }

  private async isAtHand({ tapes }: DueCopy): Promise<boolean> {
    const { catalog, drive } = this.plan;
    const look = await this.looker.look(catalog, drive);
    return look !== undefined && areAtHand(tapes, look);
  }

  private async check(due: DueCopy): Promise<void> {
    const { catalog, drive, asJob } = this.plan;
    const began = performance.now();
    const marksBefore = catalog.damage.of(due.copy).length;
    let report: ReadReport;
    try {
      report = await asJob(due, (context) => readUntilWanted(context, drive, due));
    } catch (error) {
      const took = performance.now() - began;
      const code = errorCode(error);
      const gaveWay = `it had to give way to another job after ${formatDuration(took)}`;
      const why = code === 'yielded' ? gaveWay : errorMessage(error).replace(/\.$/, '');
      const isFailure = code === 'yielded' ? took > LONG_READING_MS : code !== 'cancelled';
      if (isFailure) this.note(due, 'unfinished', { damaged: [], faults: [why] });
      throw error;
    }
    const wasReadThrough = catalog.copies.get(due.copy)?.verifiedAt !== due.copy.verifiedAt;
    if (wasReadThrough)
      return this.note(due, report.damaged.length + report.faults.length > 0 ? 'damaged' : 'intact', report);
    const found = catalog.damage.of(due.copy).slice(marksBefore);
    if (found.length > 0) return this.note(due, 'damaged', { damaged: [], faults: found.map(({ why }) => why) });
    // A tape that someone has taken out is merely away. One that is there and would not load must not be tried for ever.
    if (await this.isAtHand(due)) this.note(due, 'unfinished', { damaged: [], faults: report.faults });
  }

  private async checkAll(): Promise<void> {
    const { config, catalog, drive } = this.plan;
    const tried = new Set<CopyId>();
    for (;;) {
      // Worked out afresh each time: hours may have passed, and tapes may have come and gone.
      const untried = copiesToTry(config, catalog, drive).filter(({ copy }) => !tried.has(keyOfCopy(copy)));
      if (untried.length === 0) return;
      const look = isWanted(config, drive) ? undefined : await this.looker.look(catalog, drive);
      if (!look) throw driveIsWanted();
      if (look.error !== undefined) throw new ReelError('drive-unavailable', look.error);
      const next = untried.find(({ tapes }) => areAtHand(tapes, look));
      if (!next) return;
      tried.add(keyOfCopy(next.copy));
      if (tried.size === 1) this.wasEmpty = await this.isLibraryDriveEmpty();
      await this.check(next);
    }
  }

  private isLibraryDriveEmpty(): Promise<boolean> {
    return atTheDrive(this.plan.catalog, this.plan.drive, async ({ changer }) => {
      return changer !== undefined && (await changer.inventory()).loaded === undefined;
    });
  }

  /** A job with `eject` leaves the drive empty, so that the operator finds every tape in the magazines. */
  private async emptyDrive(): Promise<void> {
    await atTheDrive(this.plan.catalog, this.plan.drive, async ({ changer }) => {
      if (changer && (await changer.inventory()).loaded) await changer.unload();
    });
  }

  async perform(): Promise<RoundReport> {
    try {
      await this.checkAll();
      if (this.wasEmpty && !isWanted(this.plan.config, this.plan.drive)) await this.emptyDrive();
    } catch (error) {
      if (!isReelError(error) && !isSystemError(error)) throw error;
      const code = errorCode(error) ?? null;
      if (code === 'yielded' || code === 'drive-in-use') this.report.yielded = true;
      else Object.assign(this.report, { error: errorMessage(error), code });
    }
    return this.report;
  }
}

export function verifyDueCopies(plan: RoundPlan): Promise<RoundReport> {
  return new Round(plan).perform();
}
