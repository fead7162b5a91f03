import { ReelError } from '../../base/errors';
import { shellWord } from '../../base/shell';
import { type Copy, keyOfCopy } from '../../catalog/copies';
import { Restorability } from '../../catalog/restorable';
import { isChainLink, isUnfinished, type Run } from '../../catalog/runs';
import type { Tape } from '../../catalog/tapes';
import type { CopyTarget, DriveConfig } from '../../config/config';
import { type TapeStanding, tapeStandings } from '../../volumes/retention';
import type { JobContext } from '../context';
import { type CopyingReport, copyRuns, withBases } from './copy';

export interface EvacuationRequest extends CopyTarget {
  tape: Tape;
  from?: DriveConfig;
}

export interface EvacuationReport extends CopyingReport {
  label: string;
  retired: boolean;
}

function standingOf({ catalog, config }: JobContext, tape: Tape): TapeStanding {
  const standing = tapeStandings(catalog, config.pools, Date.now()).find((other) => other.tape.id === tape.id);
  const refuse = (code: string, why: string): ReelError => new ReelError(code, `tape ${tape.name} ${why}.`);
  if (!standing) throw refuse('no-such-tape', 'has just been recycled or forgotten');
  if (standing.state === 'in-use') throw refuse('tape-in-use', 'is being written. Wait for that to end, or cancel it');
  if (standing.tape.unscanned) throw refuse('tape-unscanned', 'may hold runs that the catalog lacks. Scan it first');
  if (standing.otherHost !== undefined) {
    throw refuse('other-hosts-tape', `has runs of host ${standing.otherHost}. Evacuate it on that machine`);
  }
  return standing;
}

/** The runs that have to be copied before the tape can go, oldest first. */
function runsToCopy(context: JobContext, { tape, pool }: EvacuationRequest, restorability: Restorability): Run[] {
  const { catalog } = context;
  // A copy on a tape that was evacuated earlier is no safer than the one on this tape.
  const givenUp = catalog.tapes.all().filter(({ id, retired }) => retired || id === tape.id);
  const filesGivenUp = givenUp.flatMap(({ id }) => catalog.tapeFiles.onTape(id));
  const copiesGivenUp = new Set(filesGivenUp.map(keyOfCopy));
  const isSafe = (copy: Copy): boolean => !copiesGivenUp.has(keyOfCopy(copy));
  const lacks = (run: Run): boolean => !restorability.isInPool(run, pool.name, isSafe);
  const kept = standingOf(context, tape).keptRuns.filter(isChainLink);
  // Another pool has to be complete by itself.
  return pool.name === tape.pool ? kept.filter(lacks) : withBases(context, kept, lacks);
}

/** What the tape still has that the copying did not try. */
function runsLeftOut(
  context: JobContext,
  request: EvacuationRequest,
  report: CopyingReport,
): CopyingReport['notCopied'] {
  const { tape } = request;
  const tried = new Set([...report.runs, ...report.notCopied.map(({ run }) => run)]);
  const needed = runsToCopy(context, request, new Restorability(context.catalog));
  const added = needed.filter(({ id }) => !tried.has(id));
  const unfinished = standingOf(context, tape).keptRuns.filter(isUnfinished);
  const remedy = `Scan its other tapes; or, if that backup failed, run "reel tapes retire ${shellWord(tape.name)}".`;
  return [
    ...added.map(({ id }) => ({ run: id, reason: 'it came to need copying meanwhile. Evacuate the tape again.' })),
    ...unfinished.map(({ id }) => ({ run: id, reason: `the catalog knows only a part of it. ${remedy}` })),
  ];
}

/** Copies whole each run that is still kept on the tape, and retires the tape if none was left behind. */
export async function evacuate(context: JobContext, request: EvacuationRequest): Promise<EvacuationReport> {
  const { catalog } = context;
  const { tape, ...target } = request;
  const choose = (restorability: Restorability): Run[] => runsToCopy(context, request, restorability);
  const report = await copyRuns(context, { ...target, spared: [tape.id], choose });
  // In one transaction, so that no backup finishes on the tape between the last look and its retirement.
  return catalog.transaction((): EvacuationReport => {
    const notCopied = [...report.notCopied, ...runsLeftOut(context, request, report)];
    const [first] = notCopied;
    if (!first) {
      catalog.tapes.update(tape.id, { retired: true });
      return { label: tape.name, retired: true, ...report };
    }
    const error = report.error ?? `run ${first.run} was not copied: ${first.reason}`;
    return { label: tape.name, retired: false, ...report, status: 'failed', notCopied, error };
  });
}
