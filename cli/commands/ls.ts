import { isWhole } from '../../catalog/runs';
import { formatTime } from '../../base/units';
import { listRun } from '../../jobs/browse';
import { missingBase } from '../../jobs/choose-run';
import { defineCommand, EXIT } from '../command';
import { complain, table } from '../output';
import { asTyped, pickRun, withRunOptions } from '../run-options';

export const command = defineCommand({
  usage: 'ls <job> [path]',
  summary: 'Browse a run, with no tape',
  options: (parser) =>
    withRunOptions(parser)
      .positional('path', { type: 'string', describe: 'A directory or file; the default is the sources' })
      .option('recursive', { alias: 'R', type: 'boolean', default: false, describe: 'List everything below it' }),

  run(options, context) {
    const [word] = asTyped(options.path === undefined ? [] : [options.path]);
    const run = pickRun(context, options);
    const chain = context.catalog.runs.chainOf(run);
    const listed = listRun(context.catalog, run, word, options.recursive ? 'all' : 'one-level');
    context.print(listed, () =>
      table(
        ['TYPE', 'MODE', 'OWNER', '>SIZE', 'MODIFIED', '>RUN', 'PATH'],
        listed.map(({ type, mode, uid, gid, size, mtime, storedIn, path }) => [
          type,
          mode,
          `${uid}:${gid}`,
          type === 'file' ? size : '',
          formatTime(Date.parse(mtime)),
          storedIn ?? '',
          path,
        ]),
      ),
    );
    if (!isWhole(chain)) complain(missingBase(chain).message);
    return isWhole(chain) ? EXIT.ok : EXIT.failed;
  },
});
