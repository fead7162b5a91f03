// Whether the copies that a job's `copy_to` makes after its next run will find their tapes.
import { required } from '../base/errors';
import type { Catalog } from '../catalog/catalog';
import { Restorability } from '../catalog/restorable';
import type { Config, CopyTarget, JobConfig } from '../config/config';
import { hasChanger } from '../volumes/tape/drive-kind';
import { checkDrive } from './check';
import type { Finding } from './check-finding';
import type { NextRun } from './check-room';
import { copyStandings } from './copy/copy-to';
import type { FutureRun } from './plan/forecast';
import { bytesOfNewCopy, bytesOnTape, compressionSoFar, usualSize } from './plan/run-sizes';

export interface CopyFindings {
  target: CopyTarget;
  findings: Finding[];
}

/** The runs that earlier attempts missed are copied too. */
function bytesToCopy({ pools }: Config, catalog: Catalog, next: NextRun, { pool }: CopyTarget): number {
  const standings = copyStandings(catalog, next.job, new Restorability(catalog));
  const pending = standings.flatMap((standing) => (standing.pool === pool.name ? standing.pending : []));
  const compression = compressionSoFar(catalog, next.job.name);
  let bytes = bytesOfNewCopy(next.bytes, next.pool, pool, compression);
  for (const id of pending) {
    const run = required(catalog.runs.byId(id), 'a run that is yet to be copied');
    bytes += bytesOfNewCopy(bytesOnTape(catalog, run), pools.get(run.pool), pool, compression);
  }
  return bytes;
}

function earlierCopies(catalog: Catalog, job: JobConfig, target: CopyTarget, coming: FutureRun[]): NextRun['earlier'] {
  const place = coming.findIndex((run) => run.job === job);
  return coming.slice(0, Math.max(0, place)).flatMap((other) => {
    const sharesTapes = other.job.copyTo.some(({ drive, pool }) => drive === target.drive && pool === target.pool);
    const bytes = sharesTapes ? usualSize(catalog, other.job.name, other.level) : undefined;
    return bytes === undefined ? [] : [{ job: other.job.name, bytes }];
  });
}

/** The drive cannot hold the backup's tape and the copy's at once, so there is nothing to get ready. */
function needsPerson({ drive }: JobConfig, target: CopyTarget): boolean {
  return drive === target.drive && !hasChanger(drive) && !drive.infoScript;
}

async function checkCopy(
  config: Config,
  catalog: Catalog,
  next: NextRun,
  target: CopyTarget,
  coming: FutureRun[],
): Promise<Finding[]> {
  const { job } = next;
  const { drive, pool } = target;
  if (needsPerson(job, target)) {
    const message = `someone has to change tapes in drive ${drive.name} after the backup, for pool ${pool.name}`;
    return [{ subject: 'tape', result: 'warning', message }];
  }
  return checkDrive(config, catalog, {
    ...next,
    job: { ...job, drive },
    pool,
    bytes: bytesToCopy(config, catalog, next, target),
    earlier: earlierCopies(catalog, job, target, coming),
    kind: 'copy',
  });
}

/** One for each entry of `copy_to`. `coming` has each job's next run, in order. */
export async function checkCopies(
  config: Config,
  catalog: Catalog,
  next: NextRun,
  coming: FutureRun[],
): Promise<CopyFindings[]> {
  const results: CopyFindings[] = [];
  for (const target of next.job.copyTo) {
    const findings = await checkCopy(config, catalog, next, target, coming);
    results.push({ target, findings: findings.map((finding) => ({ ...finding, subject: `copy ${finding.subject}` })) });
  }
  return results;
}
