import { firstCopyOf } from '../../catalog/copies';
import type { Run } from '../../catalog/runs';
import type { JobConfig } from '../../config/config';
import { counted } from '../../base/units';
import { errorMessage } from '../../base/errors';
import type { JobContext } from '../context';
import { verify } from '../verify/verify';

const LISTED = 20;

/**
 * Reads a committed run back. If that fails the run gets an error and is reported as failed, but it stays
 * in the catalog: its sound files can be restored, and the next run relies on nothing that did not read back.
 */
export async function verifyAfterBackup(context: JobContext, job: JobConfig, run: Run): Promise<Run> {
  if (!run.summary) return run;
  let amended: Partial<Run>;
  try {
    const { losses, faults, sealsOnly } = await verify(context, { run, drive: job.drive, compare: false });
    const damaged = losses.map(({ path, tapes }) => `${path} is damaged (tape ${tapes.join(', ')})`);
    const problems = [...faults, ...damaged];
    if (problems.length === 0) {
      amended = { summary: { ...run.summary, verified: true, sealsOnly } };
    } else {
      const list = problems.slice(0, LISTED).join('\n');
      amended = { error: `it did not read back intact, and lost ${counted(losses.length, 'file')}:\n${list}` };
    }
  } catch (error) {
    const why = `it was written, but could not be read back: ${errorMessage(error)}`;
    context.catalog.damage.add([{ ...firstCopyOf(run), kind: 'unavailable', why }]);
    amended = { error: why };
  }
  context.catalog.runs.update(run.id, amended);
  return { ...run, ...amended };
}
