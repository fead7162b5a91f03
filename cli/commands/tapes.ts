import type { Tape } from '../../catalog/tapes';
import { counted, formatSize, formatTime } from '../../base/units';
import { ReelError } from '../../base/errors';
import {
  findTape,
  forgetTape,
  markTape,
  objectionToLosing,
  type TapeReport,
  tapeReports,
} from '../../volumes/inventory';
import { defineCommand, EXIT } from '../command';
import { IDENTITY_OPTION } from '../identity-option';
import { table } from '../output';
import type { CommandContext } from '../command-context';
import { moveTapes, returnTapes } from '../tape-places';
import { evacuateTape } from '../evacuate-tape';
import { FIRST_COPY } from '../../catalog/copies';

const ACTIONS = ['list', 'move', 'return', 'hold', 'release', 'retire', 'reinstate', 'forget', 'evacuate'] as const;

function expiryOf({ expires, keptFor }: TapeReport): string {
  if (expires) return formatTime(Date.parse(expires));
  return keptFor ? `kept: ${keptFor}` : '';
}

function stateOf({ state, hold, condemned, worm, place }: TapeReport): string {
  const notes = [hold ? `held (${hold})` : state, condemned && 'condemned', worm && 'WORM', place && `at ${place}`];
  return notes.filter(Boolean).join(', ');
}

function describeRunCount({ runs, copies }: TapeReport): string {
  const further = copies.filter(({ copy }) => copy !== FIRST_COPY).length;
  return further === 0 ? String(runs.length) : `${runs.length} (${further} copied)`;
}

function list(context: CommandContext, pool: string | undefined): void {
  const all = tapeReports(context.catalog, context.config.pools, Date.now());
  const tapes = all.filter((tape) => pool === undefined || tape.pool === pool);
  const rows = tapes.map((tape) => [
    tape.label,
    tape.pool,
    stateOf(tape),
    formatSize(tape.bytes),
    tape.fill === null ? '' : `${Math.round(100 * tape.fill)}%`,
    describeRunCount(tape),
    tape.uses,
    tape.errors,
    tape.slot ?? '',
    expiryOf(tape),
  ]);
  const headings = ['TAPE', 'POOL', 'STATE', '>USED', '>FILL', '>RUNS', '>USES', '>ERRORS', '>SLOT', 'EXPIRES'];
  const none = 'No tapes yet. Label one with "reel label DRIVE NAME", or let a backup label blank ones.';
  context.print(tapes, () => (rows.length > 0 ? table(headings, rows) : [none]));
}

function forget(context: CommandContext, tape: Tape, { force }: { force: boolean }): void {
  const objection = objectionToLosing(context.catalog, context.config.pools, tape);
  if (objection && !force) {
    throw new ReelError('tape-needed', `tape ${tape.name} is ${objection}. If it is lost or destroyed, add --force.`);
  }
  const runs = forgetTape(context.catalog, tape).map(({ id }) => id);
  context.print({ label: tape.name, forgottenRuns: runs }, () => [
    `Forgot ${tape.name}, which ${counted(runs.length, 'run')} needed. What they have on other tapes is kept, and can be restored.`,
    'The tape is untouched; "reel scan" reads it in again.',
  ]);
}

export const command = defineCommand({
  usage: 'tapes [action] [tapes..]',
  summary: 'List tapes; move, hold, retire or forget them',
  options: (parser) =>
    parser
      .positional('action', { choices: ACTIONS, default: ACTIONS[0], describe: 'What to do' })
      .positional('tapes', { type: 'string', array: true, describe: 'Labels; only move and return take several' })
      .option('to', { type: 'string', requiresArg: true, describe: 'With move: the place' })
      .option('pool', {
        type: 'string',
        requiresArg: true,
        describe: 'List only this pool; for evacuate, copy into it',
      })
      .option('drive', { type: 'string', requiresArg: true, describe: 'For evacuate: the drive that writes' })
      .option('from', { type: 'string', requiresArg: true, describe: 'For evacuate: the drive that reads' })
      .option('identity', { ...IDENTITY_OPTION, describe: 'For evacuate: a key file for encrypted runs' })
      .option('reason', { type: 'string', default: 'off site', describe: 'Why it is held' })
      .option('force', { type: 'boolean', default: false, describe: 'Forget it although it is still needed' })
      .epilogue(
        [
          'move: note that they are away, and put them in the mail slot of a library; return undoes it.',
          'hold: keep it and what its runs need, past their retention; release undoes it.',
          'retire: never write to it again; reinstate undoes it, also when a drive has condemned the tape.',
          'forget: drop it from the catalog. What its runs have on other tapes stays.',
          'evacuate: copy the runs that are still kept on it to other tapes, and retire it.',
        ].join('\n'),
      ),

  run(options, context) {
    const { action, reason } = options;
    if (options.to !== undefined && action !== 'move')
      throw new ReelError('usage', '--to is only for "reel tapes move". Leave it out.');
    if (action !== 'evacuate' && (options.drive ?? options.from) !== undefined)
      throw new ReelError('usage', '--drive and --from are only for "reel tapes evacuate". Leave them out.');
    if (action !== 'evacuate' && options.identity !== undefined)
      throw new ReelError('usage', '--identity is only for "reel tapes evacuate". Leave it out.');
    if (action === 'list') {
      list(context, options.pool);
      return EXIT.ok;
    }
    const words = options.tapes ?? [];
    const [word] = words;
    if (word === undefined) throw new ReelError('usage', `name the tape, as in: reel tapes ${action} nightly-0001`);
    if (action === 'move') return moveTapes(context, words, options.to);
    if (action === 'return') return returnTapes(context, words);
    if (words.length > 1) throw new ReelError('usage', `"reel tapes ${action}" takes one tape. Run it for each.`);
    const { catalog, config } = context;
    const tape = findTape(catalog, word);
    if (action === 'evacuate') return evacuateTape(context, tape, options);
    if (action === 'forget') forget(context, tape, options);
    else {
      markTape(catalog, tape, { action, reason });
      const report = tapeReports(catalog, config.pools, Date.now()).find(({ id }) => id === tape.uuid);
      context.print(report, () => [`${tape.name} is now ${report?.state}.`]);
    }
    return EXIT.ok;
  },
});
