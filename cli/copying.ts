// What `reel copy`, `reel backup` and `reel tapes evacuate` share in running and reporting a copy.
import { errorCode, errorMessage } from '../base/errors';
import { counted, formatSize } from '../base/units';
import type { JobConfig } from '../config/config';
import type { CopyingReport } from '../jobs/copy/copy';
import type { MadeCopy } from '../jobs/copy/copy-run';
import { catchUp } from '../jobs/copy/copy-to';
import type { LogTarget } from '../operator/log';
import { EXIT } from './command';
import type { CommandContext } from './command-context';
import { runJob } from './job-runner';
import { complain } from './output';

function describeCopy({ run, files, tapeBytes, parts, repaired, notices }: MadeCopy, pool: string): string[] {
  const tapes = [...new Set(parts.map(({ label }) => label))].join(', ');
  return [
    `Copied run ${run} to pool ${pool}: ${counted(files, 'file')}, ${formatSize(tapeBytes)}, on ${tapes}.`,
    ...notices.map((notice) => `  Note    ${notice}`),
    ...repaired.map((path) => `  Note    ${path} is damaged in one copy, and was taken from another`),
  ];
}

export function describeCopying({ copies, pool }: CopyingReport): string[] {
  return copies.flatMap((copy) => describeCopy(copy, pool));
}

export function problemsOf({ copies, notCopied, pool, error }: CopyingReport): string[] {
  const problems = [
    ...copies.flatMap(({ run, losses, faults, warnings }) => [
      ...warnings,
      ...losses.map(({ path, message }) => `${path} is damaged in run ${run}, and so in its new copy: ${message}`),
      ...faults.map((fault) => `run ${run}: ${fault}`),
    ]),
    ...notCopied.map(({ run, reason }) => `run ${run} was not copied to pool ${pool}: ${reason}`),
  ];
  return problems.length === 0 && error !== null ? [`nothing was copied to pool ${pool}: ${error}`] : problems;
}

/** Lists on standard error all that went wrong, and returns the exit status. */
export function complainAboutCopying(report: CopyingReport): number {
  for (const problem of problemsOf(report)) complain(problem);
  return EXIT[report.status];
}

/** Brings each of the job's `copy_to` up to date. A failure of one is reported, and stops the others only if it is a cancel. */
export async function copyToTargets(
  context: CommandContext,
  job: JobConfig,
  log?: LogTarget,
): Promise<CopyingReport[]> {
  const reports: CopyingReport[] = [];
  for (const target of job.copyTo) {
    const task = { kind: 'copy', job: job.name, drive: target.drive.name, log } as const;
    const report = await runJob(context, task, (jobContext) => catchUp(jobContext, job, target)).catch(
      (error: unknown): CopyingReport => ({
        status: 'failed',
        pool: target.pool.name,
        drive: target.drive.name,
        runs: [],
        copies: [],
        damaged: [],
        notCopied: [],
        error: errorMessage(error),
        code: errorCode(error) ?? null,
      }),
    );
    reports.push(report);
    if (report.code === 'cancelled') break;
  }
  return reports;
}
