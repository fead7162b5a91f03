import type { DriveConfig } from '../../config/config';
import { ReelError } from '../../posix/errors';
import { DriveTrial, type TrialStep } from '../../volumes/drive-trial';
import { encodeLabel, encodeScratchMark } from '../../volumes/format/documents';
import { describeFound } from '../../volumes/tape/identify';
import { writeSmallFile } from '../../volumes/writing/labelling';
import { type JobContext, withStation } from './context';
import { checkWritable, holdsNothing } from './label';

// Well past a drive's own buffer, which would otherwise be all that is measured.
const TAPE_SAMPLE = 4 * 2 ** 30;
const DISK_SAMPLE = 64 * 2 ** 20;

/** Leaves the tape as it found it: blank, or with its label alone. */
export function testDrive(
  context: JobContext,
  drive: DriveConfig,
  options: { size?: number; fill: boolean },
): Promise<TrialStep[]> {
  return withStation(context, drive, async (station) => {
    const mounted = await station.mount('update');
    const { cursor, found } = mounted;
    checkWritable(found, drive.device);
    if (!(await holdsNothing(station, mounted))) {
      const remedy = 'The test overwrites the tape, so load a blank one, or erase this one with "reel label --erase".';
      throw new ReelError(
        'tape-not-blank',
        `drive ${drive.name} holds ${describeFound(found)}, which has data on it. ${remedy}`,
      );
    }
    const startAfresh = async (): Promise<void> => {
      await cursor.goTo(0);
      await writeSmallFile(cursor.drive, found.kind === 'labelled' ? encodeLabel(found.label) : encodeScratchMark());
      cursor.assume(1);
    };

    await station.lockDoor();
    await startAfresh();
    context.monitor.progress({ phase: 'writing' });
    const trial = new DriveTrial(cursor, {
      blockSize: drive.blockSize,
      size: options.size ?? (cursor.drive.streams ? TAPE_SAMPLE : DISK_SAMPLE),
      fill: options.fill,
      signal: context.signal,
      onBytes: (bytes) => context.monitor.progress({ bytes }),
    });
    try {
      const steps = await trial.run();
      const cleaning = {
        name: 'cleaning',
        passed: true,
        detail: 'the drive asks for it',
        advice: 'Load a cleaning cartridge.',
      };
      return found.status.cleaningWanted ? [...steps, cleaning] : steps;
    } finally {
      cursor.assume(-1);
      // A drive that cannot even do this has failed a step, whose message says more.
      await startAfresh().catch(() => {});
    }
  });
}
