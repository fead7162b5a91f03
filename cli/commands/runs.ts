import { formatSize, formatTime } from '../../config/units';
import { reportOf } from '../../daemon/jobs/run-report';
import { defineCommand, EXIT } from '../command';
import { table } from '../output';
import { checkJobName } from '../run-options';

export const command = defineCommand({
  usage: 'runs [job]',
  summary: 'List runs, oldest first',
  options: (parser) => parser.positional('job', { type: 'string', describe: 'Only this job' }),

  run({ job }, session) {
    const { catalog } = session;
    if (job !== undefined) checkJobName(session, job);
    const reports = catalog.runs.all(job).map((run) => reportOf(catalog, run));
    const rows = reports.map(({ run, job, started, level, status, files, bytes, parts, error }) => [
      ...[run, job, formatTime(Date.parse(started)), level, status, files, formatSize(bytes)],
      error ?? parts.map(({ label }) => label).join(', '),
    ]);
    const headings = ['>RUN', 'JOB', 'STARTED', 'LEVEL', 'STATUS', '>FILES', '>SIZE', 'TAPES'];
    session.print(reports, () =>
      rows.length > 0 ? table(headings, rows) : ['No runs yet. Start one with "reel backup JOB".'],
    );
    return EXIT.ok;
  },
});
