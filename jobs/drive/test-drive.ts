import type { DriveConfig } from '../../config/config';
import { errorCode, errorMessage, isReelError, ReelError } from '../../base/errors';
import { checkAddresses, checkAlerts, checkCartridge, checkErrors } from '../../volumes/drive-checks';
import { DriveTest, type DriveTestStep } from '../../volumes/drive-test';
import { encodingOf } from '../../volumes/codec/encoding';
import { encodeLabel, encodeScratchMark } from '../../volumes/format/documents';
import { describeLoadedTape } from '../../volumes/tape/identify';
import type { Mounted, DriveSession } from '../../volumes/tape/drive-session';
import { writeSmallFile } from '../../volumes/writing/labelling';
import { type JobContext, withDrive } from '../context';
import { type Answers, type HealthReport, questionDrive, reportOnAnswers } from './drive-health';
import { checkWritable, holdsNothing } from './label';

export interface DriveTestResult {
  /** What backups rely on. */
  steps: DriveTestStep[];
  /** Block addresses and health. What a drive merely lacks does not fail. */
  checks: DriveTestStep[];
  health?: HealthReport;
}

// Well past a drive's own buffer, which would otherwise be all that is measured.
const TAPE_SAMPLE = 4 * 2 ** 30;
const DISK_SAMPLE = 64 * 2 ** 20;

async function requireScratchTape(session: DriveSession, mounted: Mounted): Promise<void> {
  const { name, device } = session.config;
  const { found } = mounted;
  checkWritable(found, device);
  if (found.worm) {
    const remedy = 'The test would use it up, so load a blank tape of the ordinary kind.';
    throw new ReelError('worm-tape', `drive ${name} holds a WORM tape. ${remedy}`);
  }
  if (await holdsNothing(session, mounted)) return;
  const remedy = 'The test overwrites the tape, so load a blank one, or erase this one with "reel label --erase".';
  throw new ReelError(
    'tape-not-blank',
    `drive ${name} holds ${describeLoadedTape(found)}, which has data on it. ${remedy}`,
  );
}

/** Makes a failed check of whatever `work` fails with, so that the report is still written. */
async function checking<T>(checks: DriveTestStep[], name: string, work: () => Promise<T>): Promise<T | undefined> {
  try {
    return await work();
  } catch (error) {
    if (!isReelError(error) || errorCode(error) === 'cancelled') throw error;
    checks.push({ name, passed: false, detail: errorMessage(error) });
    return undefined;
  }
}

function healthChecks(health: HealthReport, before: Answers | undefined, after: Answers): DriveTestStep[] {
  if (health.unavailable !== null) {
    return [{ name: 'health', passed: true, detail: `not available: ${health.unavailable}` }];
  }
  return [
    ...(after.facts ? [checkCartridge(after.facts)] : []),
    checkErrors(before?.counters, after.counters),
    ...checkAlerts(health.alerts, health.hasAlerts),
  ];
}

/** Leaves the tape as it found it: blank, or with its label alone. */
export function testDrive(
  context: JobContext,
  drive: DriveConfig,
  options: { size?: number; fill: boolean },
): Promise<DriveTestResult> {
  return withDrive(context, drive, async (session) => {
    const since = Date.now();
    const mounted = await session.mount('update');
    const { cursor, found } = mounted;
    await requireScratchTape(session, mounted);
    const checks: DriveTestStep[] = [];
    const question = async (): Promise<Answers> => {
      const answers = await questionDrive(session, cursor.drive);
      session.health.keep(answers.flags ?? []);
      return answers;
    };
    const pool = found.kind === 'labelled' ? context.config.pools.get(found.label.pool) : undefined;
    const encoding = pool && encodingOf(pool);
    const startAfresh = async (): Promise<void> => {
      cursor.assume(-1);
      await cursor.goTo(0);
      await writeSmallFile(
        cursor.drive,
        found.kind === 'labelled' ? encodeLabel(found.label, encoding) : encodeScratchMark(),
      );
      cursor.assume(1);
    };

    await session.lockDoor();
    const before = await checking(checks, 'health', question);
    context.monitor.progress({ phase: 'writing' });
    const driveTest = new DriveTest(cursor, {
      blockSize: drive.blockSize,
      size: options.size ?? (cursor.drive.streams ? TAPE_SAMPLE : DISK_SAMPLE),
      fill: options.fill,
      signal: context.signal,
      onBytes: (bytes) => context.monitor.progress({ bytes }),
    });
    const steps: DriveTestStep[] = [];
    try {
      await checking(steps, 'first record', startAfresh);
      if (steps.length === 0) steps.push(...(await driveTest.run()));
      if (steps.every(({ passed }) => passed)) {
        await checking(checks, 'block addresses', async () => checks.push(await checkAddresses(cursor)));
      }
    } finally {
      await checking(checks, 'clearing the tape', startAfresh);
    }
    if (found.status.cleaningWanted) {
      steps.push({
        name: 'cleaning',
        passed: true,
        detail: 'the drive asks for it',
        advice: 'Load a cleaning cartridge.',
      });
    }
    const after = await checking(checks, 'health', question);
    if (!after) return { steps, checks };
    const health = reportOnAnswers(session, after, since);
    return { steps, checks: [...checks, ...healthChecks(health, before, after)], health };
  });
}
