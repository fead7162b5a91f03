import { named } from '../../config/named';
import { atTheDrive } from '../../jobs/drive/at-the-drive';
import { labelTape } from '../../jobs/drive/label';
import { ReelError } from '../../base/errors';
import { defineCommand, EXIT } from '../command';

export const command = defineCommand({
  usage: 'label <drive> <name>',
  summary: 'Label the loaded tape',
  options: (parser) =>
    parser
      .positional('drive', { type: 'string', demandOption: true, describe: 'A drive in the configuration' })
      .positional('name', { type: 'string', demandOption: true, describe: "The tape's new name" })
      .option('pool', { type: 'string', requiresArg: true, describe: 'Its pool; needed when there are several' })
      .option('erase', {
        type: 'string',
        requiresArg: true,
        describe: 'Overwrite a used tape: give its old name, or "foreign"',
      }),

  async run({ name, erase, ...options }, context) {
    const { drives, pools } = context.config;
    const drive = named(drives, 'drive', options.drive);
    const poolName = options.pool ?? (pools.size === 1 ? [...pools.keys()][0] : undefined);
    if (poolName === undefined) {
      const names = [...pools.keys()].join(', ') || 'none';
      throw new ReelError('usage', `say which pool the tape belongs to, with --pool. The pools are: ${names}.`);
    }
    const pool = named(pools, 'pool', poolName);
    const tapesBefore = context.catalog.tapes.all();
    const tape = await atTheDrive(context.catalog, drive, (session) =>
      labelTape(session, { name, pool, pools, erase }),
    );
    // Someone who labels a pile of tapes may forget to change one, and an empty tape is relabelled without asking.
    const former = tapesBefore.find(({ cartridge }) => cartridge === tape.cartridge)?.name;
    const isRenamed = former !== undefined && former !== name && erase === undefined;
    context.print({ label: name, id: tape.uuid, pool: pool.name, formerLabel: former ?? null }, () => [
      `The tape in ${drive.name} is now ${name}, of pool ${pool.name}.`,
      ...(isRenamed
        ? [`It was ${former}, which had no runs. If you meant to change tapes first, label another as ${former}.`]
        : []),
    ]);
    return EXIT.ok;
  },
});
