// The closing summaries of jobs.
import type { Run } from '../catalog/runs';
import { levelName } from '../config/level';
import { counted, formatDuration, formatSize } from '../base/units';
import type { ReadReport } from '../jobs/reading/read-back';
import type { RunReport, RunStanding } from '../jobs/run-report';
import { EXIT } from './command';
import { complain } from './output';

const SEALS_ONLY = 'every part matches its seal; with no key, that is all that was checked';

function describeStored({ files, bytes, reasons, unchanged }: RunReport): string {
  const counts = Object.entries(reasons).filter(([, count]) => count > 0);
  const why = counts.map(([reason, count]) => `${count} ${reason}`).join(', ');
  let text = `${counted(files, 'file')}, ${formatSize(bytes)}`;
  if (why) text += ` (${why})`;
  if (unchanged > 0) text += `; ${unchanged} unchanged`;
  return text;
}

function describeSpeed({ started, finished, tapeBytes, writingMs, underruns, limitedBy }: RunReport): string {
  const took = Date.parse(finished ?? started) - Date.parse(started);
  const rate = formatSize((tapeBytes * 1000) / Math.max(writingMs, 1));
  const text = `${formatDuration(took)} in all; ${rate}/s to tape, ${counted(underruns, 'underrun')}`;
  return limitedBy ? `${text}; the ${limitedBy} was the limit` : text;
}

export function describeBackup(report: RunReport): string[] {
  const { run, job, level, parts, warningCount } = report;
  const result = warningCount > 0 ? `done, with ${counted(warningCount, 'warning')}` : 'ok';
  const tapes = parts.map(({ label, file }) => `${label} (file ${file})`);
  return [
    `Run ${run} of ${job} (${levelName(level)}): ${result}.`,
    `  Stored  ${describeStored(report)}`,
    `  Tapes   ${tapes.join(', ')}`,
    `  Speed   ${describeSpeed(report)}`,
    ...(report.verified ? [`  Verify  ${report.sealsOnly ? SEALS_ONLY : 'read back intact'}`] : []),
    ...report.notices.map((notice) => `  Note    ${notice}`),
  ];
}

function describeLoss({ path, message, tapes, absent }: ReadReport['losses'][number]): string {
  if (tapes.length === 0) return `${path} is lost: ${message}`;
  return absent ? `${path} was not read: ${message}` : `${path} is damaged (tape ${tapes.join(', ')}): ${message}`;
}

/** Lists on standard error all that went wrong in a restore or verify, and returns the exit status. */
export function complainAboutReading({ faults, losses, failures, warnings, differences }: ReadReport): number {
  for (const fault of faults) complain(fault);
  for (const loss of losses) complain(describeLoss(loss));
  const wanted = new Set(losses.flatMap(({ absent, tapes }) => (absent ? tapes : [])));
  if (wanted.size > 0) complain(`repeat the command when you have ${[...wanted].join(', ')} at hand.`);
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
