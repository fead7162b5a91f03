// The closing summaries of jobs.
import type { Run } from '../catalog/runs';
import { counted, formatDuration, formatSize } from '../base/units';
import type { ReadReport } from '../jobs/reading/read-back';
import type { RunReport, RunStanding } from '../jobs/run-report';
import { EXIT } from './command';
import { complain } from './output';

export const levelName = (level: string): string => (/\d/.test(level) ? `level ${level}` : level);

export function describeBackup(report: RunReport): string[] {
  const { run, job, level, files, bytes, reasons, unchanged, parts, underruns, limitedBy, warningCount } = report;
  const took = Date.parse(report.finished ?? report.started) - Date.parse(report.started);
  const why = Object.entries(reasons).filter(([, count]) => count > 0);
  const rate = formatSize((report.tapeBytes * 1000) / Math.max(report.writingMs, 1));
  return [
    `Run ${run} of ${job} (${levelName(level)}): ${warningCount > 0 ? `done, with ${counted(warningCount, 'warning')}` : 'ok'}.`,
    `  Stored  ${counted(files, 'file')}, ${formatSize(bytes)}${why.length > 0 ? ` (${why.map(([reason, count]) => `${count} ${reason}`).join(', ')})` : ''}${unchanged > 0 ? `; ${unchanged} unchanged` : ''}`,
    `  Tapes   ${parts.map(({ label, file }) => `${label} (file ${file})`).join(', ')}`,
    `  Speed   ${formatDuration(took)} in all; ${rate}/s to tape, ${counted(underruns, 'underrun')}${limitedBy ? `; the ${limitedBy} was the limit` : ''}`,
    ...(report.verified ? ['  Verify  read back intact'] : []),
    ...report.notices.map((notice) => `  Note    ${notice}`),
  ];
}

/** Lists on standard error all that went wrong in a restore or verify, and returns the exit status. */
export function complainAboutReading({ faults, losses, failures, warnings, differences }: ReadReport): number {
  for (const fault of faults) complain(fault);
  for (const { path, message, tapes } of losses) {
    complain(
      tapes.length > 0 ? `${path} is damaged (tape ${tapes.join(', ')}): ${message}` : `${path} is lost: ${message}`,
    );
  }
  for (const { path, message } of failures) complain(`${path} was not restored: ${message}`);
  for (const { path, message } of [...warnings, ...differences]) complain(`${path}: ${message}`);
  if (faults.length + losses.length + failures.length > 0) return EXIT.failed;
  return warnings.length + differences.length > 0 ? EXIT.warnings : EXIT.ok;
}

export function describeUnrestorable(run: Run, { unrestorableReason, lastRestorable }: RunStanding): string {
  const instead =
    lastRestorable === null ? 'No run of this job is.' : `The newest that is, is --run ${lastRestorable}.`;
  return `run ${run.id} is not restorable in full (${unrestorableReason}). ${instead}`;
}
