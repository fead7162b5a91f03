import { formatTime } from '../../config/units';
import { listRun } from '../../daemon/jobs/browse';
import { defineCommand, EXIT } from '../command';
import { table } from '../output';
import { asTyped, pickRun, withRunOptions } from '../run-options';

export const command = defineCommand({
  usage: 'ls <job> [path]',
  summary: 'Browse a run, with no tape',
  options: (parser) =>
    withRunOptions(parser)
      .positional('path', { type: 'string', describe: 'A directory or file; the default is the sources' })
      .option('recursive', { alias: 'R', type: 'boolean', default: false, describe: 'List everything below it' }),

  run(options, session) {
    const [word] = asTyped(options.path === undefined ? [] : [options.path]);
    const listed = listRun(session.catalog, pickRun(session, options), word, options.recursive ? 'all' : 'one-level');
    session.print(listed, () =>
      table(
        ['TYPE', 'MODE', 'OWNER', '>SIZE', 'MODIFIED', '>RUN', 'PATH'],
        listed.map(({ type, mode, uid, gid, size, mtime, storedIn, path }) => [
          ...[type, mode, `${uid}:${gid}`, type === 'file' ? size : ''],
          ...[formatTime(Date.parse(mtime)), storedIn ?? '', path],
        ]),
      ),
    );
    return EXIT.ok;
  },
});
