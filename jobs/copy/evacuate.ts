import { ReelError } from '../../base/errors';
import { type Copy, keyOfCopy } from '../../catalog/copies';
import type { Restorability } from '../../catalog/restorable';
import type { Run } from '../../catalog/runs';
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

/** Copies whole each run that is still kept on the tape, and retires the tape if none was left behind. */
export async function evacuate(context: JobContext, { tape, ...target }: EvacuationRequest): Promise<EvacuationReport> {
  const { catalog } = context;
  const choose = (restorability: Restorability): Run[] => {
    const onTape = new Set(catalog.tapeFiles.onTape(tape.id).map(keyOfCopy));
    const isElsewhere = (copy: Copy): boolean => !onTape.has(keyOfCopy(copy));
    const lacks = (run: Run): boolean => !restorability.isInPool(run, target.pool.name, isElsewhere);
    // A run with no index cannot be checked, and nothing builds on it.
    const kept = standingOf(context, tape).keptRuns.filter(({ summary }) => summary !== undefined);
    // Another pool has to be complete by itself.
    return target.pool.name === tape.pool ? kept.filter(lacks) : withBases(context, kept, lacks);
  };
  const report = await copyRuns(context, { ...target, spared: [tape.id], choose });
  const retired = report.notCopied.length === 0;
  if (retired) catalog.tapes.update(tape.id, { retired });
  return { label: tape.name, retired, ...report };
}
