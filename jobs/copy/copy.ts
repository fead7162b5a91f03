// Copies runs from their tapes into another pool. This file decides which runs. copy-run.ts makes one copy, along a
// route through the existing copies (route.ts), with the pipeline of transfer.ts. copy-to.ts and evacuate.ts are the
// other two reasons to copy.
import { errorCode, errorMessage, isReelError, required } from '../../base/errors';
import { type Catalog, explainCatalogError } from '../../catalog/catalog';
import { Restorability } from '../../catalog/restorable';
import { isCommitted, isWhole, type Run } from '../../catalog/runs';
import type { CopyTarget, DriveConfig } from '../../config/config';
import { lockPath, queueForLock } from '../../volumes/tape/locks';
import { missingBase } from '../choose-run';
import type { JobContext } from '../context';
import { reapInterruptedRuns } from '../run-marker';
import { type MadeCopy, RunCopier } from './copy-run';

/** As `--json` shows it. Scripts depend on these fields. */
export interface CopyingReport {
  status: 'ok' | 'warnings' | 'failed';
  pool: string;
  drive: string;
  /** The runs that were copied, oldest first. */
  runs: number[];
  copies: MadeCopy[];
  /** The paths that are damaged in the new copies. */
  damaged: string[];
  /** The runs that were to be copied, and were not. */
  notCopied: { run: number; reason: string }[];
  /** The first thing that went wrong, and its code if it has one. */
  error: string | null;
  code: string | null;
}

export interface CopyRequest extends CopyTarget {
  from?: DriveConfig;
  /** The ids of tapes that must not be written. */
  spared?: number[];
  /** Gives the runs to copy, oldest first. It is called once no other copy is under way. */
  choose: (restorability: Restorability) => Run[];
}

/** The links of these runs' chains that `lacks` says yes to, oldest first. */
export function withBases(
  { catalog }: Pick<JobContext, 'catalog'>,
  runs: readonly Run[],
  lacks: (run: Run) => boolean,
): Run[] {
  const links = new Map<number, Run>();
  for (const run of runs.toReversed()) {
    if (links.has(run.id)) continue;
    for (const link of catalog.runs.chainOf(run)) links.set(link.id, link);
  }
  return [...links.values()].filter(lacks).sort((a, b) => a.sequence - b.sequence);
}

function describeDamage(copies: readonly MadeCopy[]): string | undefined {
  const damaged = copies.find(({ losses, faults }) => losses.length + faults.length > 0);
  if (!damaged) return undefined;
  const what = damaged.losses[0] ? `${damaged.losses[0].path} is damaged in every copy` : damaged.faults[0];
  return `run ${damaged.run} was copied with damage: ${what}.`;
}

class Copying {
  private readonly copies: MadeCopy[] = [];
  private readonly notCopied = new Map<string, { run: number; reason: string }>();
  private readonly spared: Set<number>;
  private code: string | undefined;
  private isStopped = false;

  constructor(
    private readonly context: JobContext,
    private readonly request: CopyRequest,
  ) {
    this.spared = new Set(request.spared);
  }

  async add(run: Run): Promise<void> {
    const { catalog, log } = this.context;
    const lacksBase = run.baseUuid !== undefined && this.notCopied.has(run.baseUuid);
    if (this.isStopped || lacksBase) {
      const reason = this.isStopped ? 'the copying had stopped.' : 'the run that it builds on was not copied.';
      this.notCopied.set(run.uuid, { run: run.id, reason });
      return;
    }
    try {
      const chain = catalog.runs.chainOf(run);
      if (!isWhole(chain)) throw missingBase(chain);
      const made = await new RunCopier(this.context, run, { ...this.request, spared: this.spared }).copy();
      log.info({ job: run.job, run: run.id, pool: this.request.pool.name, damaged: made.losses.length }, 'run copied');
      this.copies.push(made);
      this.spareFilledTapes(made);
    } catch (error) {
      this.fail(run, explainCatalogError(error, catalog.stateDir));
    }
  }

  /** The copy of an old run may have expired already, and must not be recycled for the next. */
  private spareFilledTapes({ run, copy }: MadeCopy): void {
    const { tapes, tapeFiles } = this.context.catalog;
    for (const { tapeId } of tapeFiles.ofRun(run, 'part', copy)) {
      if (tapes.byId(tapeId)?.full) this.spared.add(tapeId);
    }
  }

  private fail(run: Run, error: unknown): void {
    const reason = errorMessage(error);
    const details = isReelError(error) ? { error: reason } : { err: error };
    this.context.log.error({ job: run.job, run: run.id, pool: this.request.pool.name, ...details }, 'copy failed');
    this.notCopied.set(run.uuid, { run: run.id, reason });
    this.code ??= errorCode(error);
    // Other runs may be readable, but a drive that cannot write this one will not write them.
    this.isStopped = !['no-source', 'no-key', 'missing-base'].includes(errorCode(error) ?? '');
  }

  report(): CopyingReport {
    const { copies } = this;
    const notCopied = [...this.notCopied.values()];
    const [first] = notCopied;
    const error = first ? `run ${first.run} was not copied: ${first.reason}` : describeDamage(copies);
    const hasWarnings = copies.some(({ warnings }) => warnings.length > 0);
    const statusIfCopied = hasWarnings ? 'warnings' : 'ok';
    return {
      status: error === undefined ? statusIfCopied : 'failed',
      pool: this.request.pool.name,
      drive: this.request.drive.name,
      runs: copies.map(({ run }) => run),
      copies,
      damaged: copies.flatMap(({ losses }) => losses.map(({ path }) => path)),
      notCopied,
      error: error ?? null,
      code: this.code ?? null,
    };
  }
}

/** Reports what could not be copied, and throws only if it could not begin. */
export async function copyRuns(context: JobContext, request: CopyRequest): Promise<CopyingReport> {
  const { catalog, signal, monitor } = context;
  // A copy holds two drives. One at a time, two of them cannot each wait for the other's.
  const onWait = (): void => monitor.progress({ phase: 'queued' });
  const turn = await queueForLock(lockPath(catalog.stateDir, 'copy'), signal, onWait);
  try {
    reapInterruptedRuns(catalog);
    const copying = new Copying(context, request);
    const runs = request.choose(new Restorability(catalog));
    for (const run of runs) await copying.add(run);
    return copying.report();
  } finally {
    turn.release();
  }
}

export interface JobCopyRequest extends CopyTarget {
  job: string;
  /** Only this run, with those it builds on. The default is every restorable run. */
  run?: Run;
  from?: DriveConfig;
}

/**
 * The runs that `copyJob` leaves out although the pool lacks them, because they are not restorable. Older runs that
 * cannot be read at all are not listed: every run ends like that when its tapes are recycled.
 */
export function skippedRuns(catalog: Catalog, job: string, pool: string): CopyingReport['notCopied'] {
  const restorability = new Restorability(catalog);
  const own = restorability.runs.filter((run) => run.job === job && catalog.owns(run) && isCommitted(run));
  const ofInterest = own.filter((run) => restorability.isReadable(run) || run === own.at(-1));
  return ofInterest.flatMap((run) => {
    const { restorable, reason } = restorability.of(run);
    if (restorable || restorability.isInPool(run, pool)) return [];
    return [{ run: run.id, reason: required(reason, 'why a run is not restorable') }];
  });
}

/** Copies what the pool lacks of a job. */
export function copyJob(context: JobContext, { job, run, ...target }: JobCopyRequest): Promise<CopyingReport> {
  const choose = (restorability: Restorability): Run[] => {
    const own = restorability.runs.filter((other) => other.job === job && context.catalog.owns(other));
    const wanted = run ? [run] : own.filter((other) => restorability.of(other).restorable);
    return withBases(context, wanted, (link) => !restorability.isInPool(link, target.pool.name));
  };
  return copyRuns(context, { ...target, choose });
}
