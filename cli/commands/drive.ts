import type { DriveConfig } from '../../config/config';
import { named } from '../../config/named';
import { formatSize } from '../../base/units';
import { announceAlerts } from '../../daemon/health-status';
import { atTheDrive } from '../../jobs/drive/at-the-drive';
import {
  changerOf,
  noteLoadedByHand,
  type DriveReport,
  reportOnDrive,
  reportOnSlots,
} from '../../jobs/drive/drive-control';
import { cleanOnRequest, reportOnHealth } from '../../jobs/drive/drive-health';
import { openLog } from '../../operator/log';
import { Notifier } from '../../operator/notify/notifier';
import { densityName } from '../../device/density';
import type { TapeOperation } from '../../device/drive';
import { ReelError } from '../../base/errors';
import { describeUses } from '../../volumes/tape/cleaning';
import type { DriveSession } from '../../volumes/tape/drive-session';
import { defineCommand, EXIT } from '../command';
import { runDriveTest } from '../drive-test';
import { describeHealth } from '../health-text';
import { complain, table } from '../output';
import type { CommandContext } from '../command-context';

const ACTIONS = {
  status: 'what the drive holds, without moving the tape',
  identify: "read the tape's label",
  rewind: 'go to the beginning',
  eject: 'rewind and eject',
  retension: 'wind to the end and back',
  unlock: 'free the door after a crash',
  compression: 'on or off',
  load: 'a SLOT, or a tape by its label',
  unload: 'return the tape to its slot',
  inventory: "list the changer's slots",
  health: 'alerts, error counts, and the wear of the cartridge',
  clean: 'have the changer clean the drive, if it asks for that',
  test: 'check the drive on a scratch tape, and write a report',
};
type Action = keyof typeof ACTIONS;
const DEFAULT_ACTION: Action = 'status';

function describeDrive(report: DriveReport): string[] {
  const { drive, device, holds, loaded, file, record, blockSize, density } = report;
  const flags = [
    report.writeProtected && 'write-protected',
    report.nearEnd && 'near the end',
    report.cleaningWanted && 'the drive wants cleaning',
    blockSize > 0 && `fixed ${formatSize(blockSize)} blocks`,
    densityName(density),
  ];
  const inFile = record < 0 ? '' : `, record ${record}`;
  const position = file < 0 ? 'position unknown' : `at file ${file}${inFile}`;
  const tape = holds ?? `a tape ("reel drive ${drive} identify" reads its label)`;
  const lines = [`Drive ${drive} (${device}) holds ${tape}.`];
  const facts = [position, ...flags].filter(Boolean);
  if (loaded) lines.push(`  ${facts.join('; ')}`);
  return lines;
}

async function slotNamedBy(session: DriveSession, word: string | undefined): Promise<number | undefined> {
  if (word !== undefined && /^\d+$/.test(word)) return Number(word);
  const slots = await reportOnSlots(session);
  return slots.find(({ label }) => label === word)?.slot;
}

async function load(session: DriveSession, word: string | undefined): Promise<void> {
  const changer = changerOf(session);
  const slot = await slotNamedBy(session, word);
  if (slot === undefined)
    throw new ReelError(
      'usage',
      `give a slot, or the label of a tape that "reel drive ${session.config.name} inventory" lists.`,
    );
  let shown: string | undefined;
  const waitingFor = (what: string | undefined): void => {
    if (what !== undefined && what !== shown) complain(`waiting for ${what}.`);
    shown = what;
  };
  session.operator = { waitingFor };
  if (session.changer) await session.load(slot);
  else await changer.load(slot);
  await noteLoadedByHand(session);
}

async function control(session: DriveSession, action: Action, value: string | undefined): Promise<void> {
  const operate = (operation: TapeOperation, count?: number): Promise<void> =>
    session.briefly('read', (drive) => drive.control(operation, count));
  if (action === 'load') await load(session, value);
  else if (action === 'unload') await changerOf(session).unload();
  else if (action === 'compression') {
    if (value !== 'on' && value !== 'off') throw new ReelError('usage', 'say "compression on" or "compression off".');
    await operate('set-compression', Number(value === 'on'));
  } else if (action === 'rewind' || action === 'eject' || action === 'retension' || action === 'unlock')
    await operate(action);
}

async function health(context: CommandContext, session: DriveSession): Promise<number> {
  const report = await reportOnHealth(session);
  context.print(report, () => describeHealth(report));
  const isTroubled = report.cleaningWanted || report.cartridge?.condemned !== undefined;
  const hasAlerts = report.alerts.some(({ severity }) => severity !== 'information');
  return isTroubled || hasAlerts || report.unavailable !== null ? EXIT.warnings : EXIT.ok;
}

async function clean(context: CommandContext, session: DriveSession, options: { force: boolean }): Promise<number> {
  const drive = session.config.name;
  const cleaner = await cleanOnRequest(session, options);
  context.print({ drive, cleaned: cleaner !== undefined, cleaner: cleaner ?? null }, () => [
    cleaner
      ? `Drive ${drive} was cleaned with ${describeUses(cleaner)}.`
      : `Drive ${drive} does not ask for cleaning, which wears its heads. To clean it all the same, add --force.`,
  ]);
  return EXIT.ok;
}

async function withAlertsAnnounced(
  context: CommandContext,
  drive: DriveConfig,
  work: (session: DriveSession) => Promise<number>,
): Promise<number> {
  const { config, catalog } = context;
  try {
    return await atTheDrive(catalog, drive, work);
  } finally {
    const notifier = new Notifier(config, openLog(config.stateDir), complain);
    announceAlerts(catalog, notifier, undefined);
    await notifier.flush();
  }
}

export const command = defineCommand({
  usage: 'drive <name> [action] [value]',
  summary: 'Control or test a drive and its changer',
  options: (parser) =>
    parser
      .positional('name', { type: 'string', demandOption: true, describe: 'A drive in the configuration' })
      .positional('action', {
        choices: Object.keys(ACTIONS) as Action[],
        default: DEFAULT_ACTION,
        describe: 'See below',
      })
      .positional('value', { type: 'string', describe: 'For load and compression' })
      .option('fill', { type: 'boolean', default: false, describe: 'With test: also write to the end of the tape' })
      .option('size', {
        type: 'string',
        requiresArg: true,
        describe: 'With test: how much to write for the speed figures',
      })
      .option('report', { type: 'string', requiresArg: true, describe: 'With test: the file for the report' })
      .option('force', { type: 'boolean', default: false, describe: 'With clean: even if the drive does not ask' })
      .epilogue(
        Object.entries(ACTIONS)
          .map(([action, meaning]) => `${action}: ${meaning}`)
          .join('\n'),
      ),

  async run(options, context) {
    const { action, value } = options;
    const drive = named(context.config.drives, 'drive', options.name);
    if (action === 'test') return runDriveTest(context, drive, options);
    if (action === 'health') return withAlertsAnnounced(context, drive, (session) => health(context, session));
    if (action === 'clean') return withAlertsAnnounced(context, drive, (session) => clean(context, session, options));
    await atTheDrive(context.catalog, drive, async (session) => {
      if (action === 'inventory') {
        const slots = await reportOnSlots(session);
        const rows = slots.map(({ slot, state, barcode, label }) => [slot, state, barcode ?? '', label ?? '']);
        return context.print(slots, () => table(['>SLOT', 'STATE', 'BARCODE', 'LAST SEEN THERE'], rows));
      }
      await control(session, action, value);
      const report = await reportOnDrive(session, action === 'identify' ? 'always' : 'if-at-hand');
      context.print(report, () => describeDrive(report));
    });
    return EXIT.ok;
  },
});
