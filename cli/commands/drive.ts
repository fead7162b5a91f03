import type { DriveConfig } from '../../config/config';
import { named } from '../../config/named';
import { formatSize, parseSize } from '../../config/units';
import { atTheDrive } from '../../daemon/jobs/at-the-drive';
import { changerOf, type DriveReport, reportOnDrive, reportOnSlots } from '../../daemon/jobs/drive-control';
import { testDrive } from '../../daemon/jobs/test-drive';
import { densityName } from '../../device/density';
import type { TapeOperation } from '../../device/drive';
import { ReelError } from '../../posix/errors';
import type { Station } from '../../volumes/tape/station';
import { defineCommand, EXIT } from '../command';
import { runJob } from '../job-runner';
import { table } from '../output';
import type { Session } from '../session';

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
  test: 'check the drive on a scratch tape',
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
  const position = file < 0 ? 'position unknown' : `at file ${file}${record < 0 ? '' : `, record ${record}`}`;
  const tape = holds ?? `a tape ("reel drive ${drive} identify" reads its label)`;
  return [
    `Drive ${drive} (${device}) holds ${tape}.`,
    ...(loaded ? [`  ${[position, ...flags].filter(Boolean).join('; ')}`] : []),
  ];
}

async function load(station: Station, word: string | undefined): Promise<void> {
  const changer = changerOf(station);
  const slot = /^\d+$/.test(word ?? '')
    ? Number(word)
    : (await reportOnSlots(station)).find(({ label }) => label === word)?.slot;
  if (slot === undefined)
    throw new ReelError(
      'usage',
      `give a slot, or the label of a tape that "reel drive ${station.config.name} inventory" lists.`,
    );
  await (station.changer ? station.load(slot) : changer.load(slot));
}

async function control(station: Station, action: Action, value: string | undefined): Promise<void> {
  const operate = (operation: TapeOperation, count?: number): Promise<void> =>
    station.briefly('read', (drive) => drive.control(operation, count));
  if (action === 'load') await load(station, value);
  else if (action === 'unload') await changerOf(station).unload();
  else if (action === 'compression') {
    if (value !== 'on' && value !== 'off') throw new ReelError('usage', 'say "compression on" or "compression off".');
    await operate('set-compression', Number(value === 'on'));
  } else if (action === 'rewind' || action === 'eject' || action === 'retension' || action === 'unlock')
    await operate(action);
}

async function test(
  session: Session,
  drive: DriveConfig,
  options: { size: string | undefined; fill: boolean },
): Promise<number> {
  const size = options.size === undefined ? undefined : (parseSize(options.size) ?? 0);
  if (size === 0) throw new ReelError('usage', `--size takes a size such as 8GiB, not "${options.size}".`);
  const steps = await runJob(session, { kind: 'drive-test', drive: drive.name }, (context) =>
    testDrive(context, drive, { size, fill: options.fill }),
  );
  const passed = steps.every((step) => step.passed);
  const untried = options.fill ? '' : ' Add --fill to try the end of the tape too; that takes hours on a real one.';
  session.print({ drive: drive.name, passed, steps }, () => [
    ...steps.flatMap(({ name, passed, detail, advice }) => [
      `${passed ? 'ok    ' : 'FAILED'}  ${name}: ${detail}`,
      ...(advice ? [`        ${advice}`] : []),
    ]),
    passed ? `Drive ${drive.name} passed.${untried}` : `Drive ${drive.name} failed.`,
  ]);
  return passed ? EXIT.ok : EXIT.failed;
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
      .epilogue(
        Object.entries(ACTIONS)
          .map(([action, meaning]) => `${action}: ${meaning}`)
          .join('\n'),
      ),

  async run(options, session) {
    const { action, value } = options;
    const drive = named(session.config.drives, 'drive', options.name);
    if (action === 'test') return test(session, drive, options);
    await atTheDrive(session.catalog, drive, async (station) => {
      if (action === 'inventory') {
        const slots = await reportOnSlots(station);
        const rows = slots.map(({ slot, state, barcode, label }) => [slot, state, barcode ?? '', label ?? '']);
        return session.print(slots, () => table(['>SLOT', 'STATE', 'BARCODE', 'LAST SEEN THERE'], rows));
      }
      await control(station, action, value);
      const report = await reportOnDrive(station, action === 'identify' ? 'always' : 'if-at-hand');
      session.print(report, () => describeDrive(report));
    });
    return EXIT.ok;
  },
});
