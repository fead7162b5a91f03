import { formatSize, formatTime } from '../../base/units';
import { findVersions } from '../../jobs/browse';
import { hostsMeant, onlyHost } from '../../jobs/choose-host';
import { ReelError } from '../../base/errors';
import { defineCommand, EXIT } from '../command';
import { complain, table } from '../output';
import { asTyped, checkJobName, HOST_OPTION } from '../run-options';

export const command = defineCommand({
  usage: 'find [pattern]',
  summary: 'List every stored version of a file, and its tapes',
  options: (parser) =>
    parser
      .positional('pattern', { type: 'string', describe: "A name, a path, or a pattern such as '*.odt'" })
      .option('job', { type: 'string', requiresArg: true, describe: 'Only this job' })
      .option('host', HOST_OPTION)
      .option('limit', { type: 'number', default: 10_000, describe: 'Stop after this many, newest runs first' }),

  run(options, context) {
    const { job, limit } = options;
    // After `--`, the pattern is no longer a positional.
    const [pattern] = asTyped([options.pattern ?? String(options._[1] ?? '')]);
    if (!pattern) throw new ReelError('usage', 'say what to find, as in: reel find report.odt');
    if (!(limit >= 1)) throw new ReelError('usage', '--limit takes a number, 1 or more.');
    if (job !== undefined) checkJobName(context, job);
    const host = onlyHost(hostsMeant(context.catalog, options.host));
    const versions = findVersions(context.catalog, pattern, { host, job, limit });
    if (versions.length >= limit) complain(`stopped at ${limit} versions. Narrow the pattern, or raise --limit.`);
    const rows = versions.map(({ job, run, started, size, mtime, copies, path }) => [
      job,
      run,
      formatTime(Date.parse(started)),
      formatSize(size),
      formatTime(Date.parse(mtime)),
      copies.map(({ tapes }) => tapes.join(',')).join(' or '),
      path,
    ]);
    const headings = ['JOB', '>RUN', 'BACKED UP', '>SIZE', 'MODIFIED', 'TAPES', 'PATH'];
    context.print(versions, () => (rows.length > 0 ? table(headings, rows) : ['No stored file matches.']));
    return EXIT.ok;
  },
});
