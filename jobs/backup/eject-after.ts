// A job's `eject = true`.
import { existsSync } from 'node:fs';
import type { Run } from '../../catalog/runs';
import type { Tape } from '../../catalog/tapes';
import type { JobConfig } from '../../config/config';
import { errorCode, errorMessage, isReelError } from '../../base/errors';
import { virtualLibraryOf } from '../../volumes/tape/connect';
import { driveLockPath, ticketsFor } from '../../volumes/tape/locks';
import type { JobContext } from '../context';
import { wantsTape } from '../drive-claims';
import { atTheDrive } from '../drive/at-the-drive';
import { ejectIfLoaded } from '../drive/eject';

function withWarning({ catalog }: JobContext, run: Run, warning: string): Run {
  if (!run.summary) return run;
  const { warnings, warningCount } = run.summary;
  const summary = { ...run.summary, warnings: [...warnings, warning], warningCount: warningCount + 1 };
  catalog.runs.update(run.id, { status: 'warnings', summary });
  return { ...run, status: 'warnings', summary };
}

/** Call when the job has let go of the drive. A run that failed leaves its tape in, for the next try. */
export async function ejectAfterRun(context: JobContext, { drive }: JobConfig, run: Run): Promise<Run> {
  const { catalog, log, signal } = context;
  if (run.status === 'failed' || signal.aborted) return run;
  // The "after" command has unmounted the disk of virtual tapes.
  const library = virtualLibraryOf(drive);
  if (library && !existsSync(library.folder)) return run;

  const isOfRun = (tape: Tape): boolean => catalog.tapeFiles.onTape(tape.id).some(({ runId }) => runId === run.id);
  const tapes = catalog.tapes.all().filter(isOfRun);
  const others = ticketsFor(driveLockPath(catalog.stateDir, drive, 'reserved'));
  const unwanted = tapes.filter((tape) => !others.some((ticket) => wantsTape(context, drive, ticket, tape)));
  if (unwanted.length === 0) {
    log.info({ run: run.id }, 'the tape stays in the drive for a queued job');
    return run;
  }
  try {
    await atTheDrive(catalog, drive, (session) => ejectIfLoaded(session, ...unwanted));
    return run;
  } catch (error) {
    if (!isReelError(error)) throw error;
    // The next job is at work already, with this tape or after putting it away.
    if (errorCode(error) === 'drive-in-use') return run;
    const remedy = `Run "reel drive ${drive.name} eject"`;
    return withWarning(context, run, `the tape could not be ejected: ${errorMessage(error)} ${remedy}`);
  }
}
