// Makes one new copy of one run. Damage shows only after a file has passed, by when it is on the new tape. So if
// another copy may have that file, the attempt is given up, and the next one takes the file from there.
import { randomUUID } from 'node:crypto';
import { errorCode, errorMessage, ReelError, required } from '../../base/errors';
import type { Copy } from '../../catalog/copies';
import { type CopyCondition, Restorability } from '../../catalog/restorable';
import type { Run } from '../../catalog/runs';
import type { CopyTarget, DriveConfig } from '../../config/config';
import { encodingOfCopy } from '../../volumes/codec/encoding';
import { requireZstd } from '../../volumes/codec/zstd';
import { reportDamage } from '../../volumes/damage-report';
import { dropVanishedRuns } from '../../volumes/losing-tapes';
import { partsOfCopy, streamLengthOf } from '../../volumes/reading/run-reader';
import { IndexWriter } from '../../volumes/writing/index-writer';
import { PartSeries } from '../../volumes/writing/parts';
import { RunTapes } from '../../volumes/writing/run-tapes';
import { FirstTapeWait } from '../backup/first-tape-wait';
import { commitCopy } from '../commit-run';
import { type JobContext, keyringOf, loaderFor, type ReservedDrive, withDrive } from '../context';
import { abandonable } from '../pipeline';
import { copiesByEffort } from '../reading/choose-copy';
import type { Remark } from '../reading/read-back';
import { markRunning } from '../run-marker';
import { readingDriveFor } from './reading-drive';
import { RoutePlanner, type Stretch } from './route';
import { TRY_ANOTHER_ROUTE } from './source-reading';
import { Transfer } from './transfer';

export interface Destination extends CopyTarget {
  /** Read in this drive, wherever the tapes were last seen. */
  from?: DriveConfig;
  /** The ids of tapes that must not be written. */
  spared: ReadonlySet<number>;
}

export interface MadeCopy {
  run: number;
  copy: number;
  /** Those that were sound. */
  files: number;
  tapeBytes: number;
  parts: { label: string; file: number }[];
  /** Files that no copy had sound. The new copy is marked as having them damaged. */
  losses: Remark[];
  /** Damage outside the files, which the new copy has too. */
  faults: string[];
  /** Files that were damaged in one copy, and were taken from another. */
  repaired: string[];
  warnings: string[];
  notices: string[];
}

// Each attempt rules something out, unless a failing drive reads differently every time.
const MAX_ATTEMPTS = 12;

interface Attempt {
  /** The drive that writes. */
  reserved: ReservedDrive;
  copy: Copy;
  route: Stretch[];
  abandon: AbortController;
}

/** `conditions` has the soundest first. A new copy is never made from a worse one only because a key is missing. */
function readableCopies(context: JobContext, run: Run, conditions: readonly CopyCondition[]): Copy[] {
  const keyring = keyringOf(context);
  const readable = conditions.filter(({ copy }) => keyring.opens(encodingOfCopy(context.catalog, copy)));
  const [best] = conditions;
  if (best && readable[0]?.rank !== best.rank)
    throw keyring.refusal(`run ${run.id}`, encodingOfCopy(context.catalog, best.copy));
  return readable.map(({ copy }) => copy);
}

export class RunCopier {
  private readonly planner: RoutePlanner;
  /** The numbers of the copies that were themselves made from a damaged archive. */
  private readonly inherited = new Set<number>();
  /** The paths that an earlier attempt found damaged. */
  private readonly damagedEarlier = new Set<string>();
  private readonly warnings = new Set<string>();
  private readonly notices = new Set<string>();

  constructor(
    private readonly context: JobContext,
    private readonly run: Run,
    private readonly destination: Destination,
  ) {
    const { catalog } = context;
    const conditions = copiesByEffort(context, run, new Restorability(catalog));
    // Known damage would cost a second attempt.
    conditions.sort((a, b) => a.rank - b.rank);
    const copies = readableCopies(context, run, conditions);
    for (const copy of copies) {
      const hasInheritedDamage = catalog.damage.of(copy).some(({ kind }) => kind === 'inherited');
      if (hasInheritedDamage) this.inherited.add(copy.copy);
    }
    const parts = copies.flatMap((copy) => partsOfCopy(catalog, run, copy));
    const isCompressed = parts.some(({ part }) => part.encoding?.compression);
    if (isCompressed || destination.pool.zstdLevel !== undefined) requireZstd();
    this.planner = new RoutePlanner(parts, streamLengthOf(catalog, run));
  }

  /** Fails with `no-source` if the run cannot be read, and otherwise because it cannot be written. */
  async copy(): Promise<MadeCopy> {
    let why = 'not all of its parts are on known tapes';
    for (let attempts = 0; attempts < MAX_ATTEMPTS; attempts++) {
      const route = this.planner.plan();
      if (!route) break;
      try {
        return await this.attempt(route);
      } catch (error) {
        if (errorCode(error) !== TRY_ANOTHER_ROUTE) throw error;
        why = errorMessage(error);
        this.context.log.warn({ run: this.run.id, why }, 'the copy cannot be made from these tapes');
      }
    }
    throw new ReelError('no-source', `it cannot be read: ${why}.`);
  }

  private async attempt(route: Stretch[]): Promise<MadeCopy> {
    const { context, abandon } = abandonable(this.context);
    const { catalog, monitor } = context;
    const { pool, drive } = this.destination;
    const uuid = randomUUID();
    const marker = markRunning(catalog, uuid);
    let copy: Copy | undefined;
    try {
      const fields = { runId: this.run.id, uuid, pool: pool.name, state: 'writing' } as const;
      const begun = catalog.transaction(() => catalog.copies.addFurther(fields));
      copy = begun;
      monitor.started(this.run);
      monitor.progress({ bytes: 0, totalBytes: this.planner.length });
      return await withDrive({ ...context, claim: { pool: pool.name } }, drive, (_, reserved) =>
        this.write(context, { reserved, copy: begun, route, abandon }),
      );
    } catch (error) {
      // The drive may fail in closing, after the copy is whole.
      if (copy && catalog.copies.get(copy)?.state === 'writing') this.fail(copy);
      throw error;
    } finally {
      marker.release();
    }
  }

  private fail(copy: Copy): void {
    const { catalog } = this.context;
    catalog.transaction(() => {
      catalog.copies.update(copy, { state: 'failed' });
      catalog.damage.clear(copy, ['file', 'archive', 'inherited']);
      catalog.copies.removeOldFailures();
    });
  }

  private tapesFor(context: JobContext, reserved: ReservedDrive, copy: Copy): RunTapes {
    const { catalog, config, log, monitor } = context;
    const { pool, drive, spared } = this.destination;
    const { run } = this;
    const { session } = reserved;
    const runInPool = { ...run, pool: pool.name };
    const wait = new FirstTapeWait(context, reserved, runInPool);
    return new RunTapes({
      catalog,
      pools: config.pools,
      pool,
      drive,
      run,
      copy,
      spared,
      session,
      loader: loaderFor(context, session, runInPool, (found, inventory) => wait.interlude(found, inventory)),
      measure: () => Promise.resolve(this.planner.length),
      warn: (message) => this.warnings.add(message),
      notice: (message) => this.notices.add(message),
      onTape: (tape) => {
        wait.isOver = true;
        log.info({ run: run.id, tape }, 'copying to tape');
        monitor.progress({ tape });
      },
    });
  }

  private async write(context: JobContext, { reserved, copy, route, abandon }: Attempt): Promise<MadeCopy> {
    const { catalog, config } = context;
    const { run, planner, destination } = this;
    const { session } = reserved;
    const tapes = this.tapesFor(context, reserved, copy);
    const [, base] = catalog.runs.chainOf(run);
    const baseNumber = base && (base.numberOnTape ?? base.id);
    const series = new PartSeries(tapes, baseNumber);
    const transfer = new Transfer(context, {
      planner,
      route,
      session,
      tapes,
      series,
      abandon,
      readingDriveFor: ({ tape }) => readingDriveFor(config, { run, tape, ...destination }),
    });
    try {
      await transfer.perform();
      const checked = required(transfer.checked, "the checker's result");
      const { lost, files } = checked;
      const marks = transfer.source.marksForNewCopy(checked, this.inherited);
      catalog.damage.add(marks.map((mark) => ({ ...mark, runId: copy.runId, copy: copy.copy })));
      await this.writeIndex(tapes, series, copy);
      await session.unmount();
      catalog.transaction(() => {
        tapes.commit();
        commitCopy(catalog, copy, series.parts);
        dropVanishedRuns(catalog);
      });
      const losses = lost.flatMap(({ paths, why }) => paths.map((path) => ({ path, message: why })));
      const faults = marks.filter(({ kind }) => kind === 'inherited').map(({ why }) => why);
      return this.describe(series, { copy: copy.copy, files, losses, faults }, transfer.reader.faults);
    } catch (error) {
      if (errorCode(error) === 'medium-error') tapes.noteMediumError();
      const damaged = transfer.checked?.lost.flatMap(({ paths }) => paths) ?? [];
      for (const path of damaged) this.damagedEarlier.add(path);
      for (const fault of transfer.reader.faults) this.notices.add(fault);
      throw error;
    }
  }

  private writeIndex(tapes: RunTapes, { parts }: PartSeries, copy: Copy): Promise<void> {
    const { catalog, monitor } = this.context;
    const { summary, finishedAt, startedAt, missed, keeps, directoryRecords } = this.run;
    monitor.progress({ phase: 'indexing' });
    return new IndexWriter(tapes, {
      run: tapes.runFacts,
      copy: tapes.copyFacts,
      finishedAt: required(finishedAt, 'the end of a run that is copied'),
      summary: required(summary, 'the summary of a run that is copied'),
      parts,
      missed,
      keeps,
      directoryRecords,
      damage: reportDamage(catalog, copy),
      clockJumped: catalog.settings.get('clockJumpedAt') === startedAt,
    }).write();
  }

  private describe(
    { parts }: PartSeries,
    outcome: Pick<MadeCopy, 'copy' | 'files' | 'losses' | 'faults'>,
    sourceFaults: Iterable<string>,
  ): MadeCopy {
    const stillLost = new Set(outcome.losses.map(({ path }) => path));
    return {
      run: this.run.id,
      ...outcome,
      tapeBytes: parts.reduce((sum, { length }) => sum + length, 0),
      parts: parts.map(({ tape, file }) => ({ label: tape.name, file })),
      repaired: [...this.damagedEarlier].filter((path) => !stillLost.has(path)),
      warnings: [...this.warnings],
      notices: [...new Set([...this.notices, ...sourceFaults])],
    };
  }
}
