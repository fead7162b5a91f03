import { Restorability } from '../../catalog/restorable';
import { formatSize, formatTime } from '../../base/units';
import { hostsMeant, hostsWithRuns } from '../../jobs/choose-host';
import { reportOf, type RunReport } from '../../jobs/run-report';
import { defineCommand, EXIT } from '../command';
import { table } from '../output';
import { checkJobName, HOST_OPTION } from '../run-options';
import { FIRST_COPY } from '../../catalog/copies';
import type { CopySummary } from '../../jobs/copy-summary';

function describeCopy({ copy, pool, state, parts, damage }: CopySummary): string {
  const tapes = [...new Set(parts.map(({ label }) => label))].join(', ');
  const remark = state === 'writing' ? 'being written' : damage;
  return `copy ${copy} in ${pool}: ${tapes || 'no tape'}${remark ? ` (${remark})` : ''}`;
}

function remarkOn(report: RunReport): string {
  const { parts, copies, error, unrestorableReason, damage, run, numberOnTape, status, resumed } = report;
  // A row has one line. `reel status` and the JSON have the rest.
  if (error) return error.replace(/\n.*/s, '');
  const hasFurtherCopy = copies.some(({ copy }) => copy !== FIRST_COPY);
  const tapes = hasFurtherCopy ? copies.map(describeCopy).join('; ') : parts.map(({ label }) => label).join(', ');
  const lost = status !== 'running' && unrestorableReason && `NOT RESTORABLE: ${unrestorableReason}`;
  const kept = resumed !== null && `also needs the tapes of run ${resumed}, which it resumed`;
  return [tapes, kept, run !== numberOnTape && `labelled run ${numberOnTape}`, lost, damage].filter(Boolean).join('; ');
}

function describeRuns(reports: RunReport[], ownHost: string): string[] {
  if (reports.length === 0) return ['No runs yet. Start one with "reel backup JOB".'];
  const showsHost = reports.some(({ host }) => host !== ownHost);
  const rows = reports.map((report) => {
    const { run, host, job, started, level, status, files, bytes } = report;
    const facts = [job, formatTime(Date.parse(started)), level, status, files, formatSize(bytes), remarkOn(report)];
    return showsHost ? [run, host, ...facts] : [run, ...facts];
  });
  const headings = ['JOB', 'STARTED', 'LEVEL', 'STATUS', '>FILES', '>SIZE', 'TAPES'];
  return table(showsHost ? ['>RUN', 'HOST', ...headings] : ['>RUN', ...headings], rows);
}

export const command = defineCommand({
  usage: 'runs [job]',
  summary: 'List runs, oldest first',
  options: (parser) =>
    parser.positional('job', { type: 'string', describe: 'Only this job' }).option('host', HOST_OPTION),
  run({ job, host }, context) {
    const { catalog } = context;
    if (job !== undefined) checkJobName(context, job);
    const hosts = hostsMeant(catalog, host);
    const restorability = new Restorability(catalog);
    // A rescue machine's own failed attempts are still worth seeing.
    const shown = host === undefined ? [catalog.host, ...hosts] : hosts;
    const runs = restorability.runs.filter(
      (run) => (job ?? run.job) === run.job && shown.includes(catalog.hostOf(run)),
    );
    const reports = runs.map((run) => reportOf(catalog, run, restorability));
    const others = hostsWithRuns(catalog).filter((other) => !shown.includes(other));
    context.print(reports, () => [
      ...describeRuns(reports, catalog.host),
      ...(others.length > 0 ? [`The catalog also has runs of ${others.join(', ')}; list them with --host NAME.`] : []),
    ]);
    return EXIT.ok;
  },
});
