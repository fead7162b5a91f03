// `reel drive NAME test`, and the report that it leaves for whoever is asked for help.
import { closeSync, mkdirSync, openSync, writeFileSync } from 'node:fs';
import { arch, release } from 'node:os';
import { join, resolve } from 'node:path';
import type { DriveConfig } from '../config/config';
import { formatSize, parseSize } from '../base/units';
import { type DriveTestResult, testDrive } from '../jobs/drive/test-drive';
import { parseDeviceSpec } from '../base/device-spec';
import { ReelError } from '../base/errors';
import { reasonOf } from '../posix/libc';
import { hasChanger } from '../volumes/tape/drive-kind';
import { EXIT } from './command';
import { describeHealth } from './health-text';
import { runJob } from './job-runner';
import type { CommandContext } from './command-context';

export interface TestOptions {
  size: string | undefined;
  fill: boolean;
  report: string | undefined;
}

function resultLines({ steps, checks }: DriveTestResult): string[] {
  return [...steps, ...checks].flatMap(({ name, passed, detail, advice }) => [
    `${passed ? 'ok    ' : 'FAILED'}  ${name}: ${detail}`,
    ...(advice ? [`        ${advice}`] : []),
  ]);
}

function reportText(drive: DriveConfig, test: DriveTestResult, verdict: string): string {
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  const { version } = require('#package') as { version: string };
  const { kind } = parseDeviceSpec(drive.device);
  const settings = [
    `${kind} drive`,
    `${formatSize(drive.blockSize)} records`,
    hasChanger(drive) ? 'with a changer' : 'no changer',
    ...(kind === 'remote' ? [`rmt server ${drive.rmtCommand ?? 'by default'}`] : []),
  ];
  const lines = [
    `reel drive test, report format 1, ${new Date().toISOString()}`,
    `reel ${version}, Node ${process.version}, Linux ${release()} on ${arch()}`,
    `${drive.device}: ${settings.join(', ')}`,
    '',
    ...resultLines(test),
    verdict,
    '',
    ...(test.health ? describeHealth(test.health) : []),
  ];
  return `${lines.join('\n')}\n`;
}

function writing(path: string, work: () => void): void {
  try {
    work();
  } catch (error) {
    throw new ReelError('no-report', `cannot write ${path}: ${reasonOf(error)}. Name another file with --report.`);
  }
}

/** Tried before the test, which can take a day. */
function prepareReport(context: CommandContext, drive: DriveConfig, chosen: string | undefined): string {
  if (chosen !== undefined) {
    writing(chosen, () => closeSync(openSync(chosen, 'a')));
    return resolve(chosen);
  }
  const folder = join(context.config.stateDir, 'reports');
  writing(folder, () => mkdirSync(folder, { recursive: true }));
  const time = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
  return join(folder, `drive-test-${drive.name}-${time}.txt`);
}

export async function runDriveTest(context: CommandContext, drive: DriveConfig, options: TestOptions): Promise<number> {
  const size = options.size === undefined ? undefined : parseSize(options.size);
  if (options.size !== undefined && !size) {
    throw new ReelError('usage', `--size takes a size such as 8GiB, not "${options.size}".`);
  }
  const report = prepareReport(context, drive, options.report);
  const test = await runJob(context, { kind: 'drive-test', drive: drive.name }, (jobContext) =>
    testDrive(jobContext, drive, { size, fill: options.fill }),
  );
  const passed = [...test.steps, ...test.checks].every((step) => step.passed);
  const untried = options.fill ? '' : ' Add --fill to try the end of the tape too; that takes hours on a real one.';
  const verdict = passed ? `Drive ${drive.name} passed.${untried}` : `Drive ${drive.name} failed.`;
  writing(report, () => writeFileSync(report, reportText(drive, test, verdict)));
  context.print({ drive: drive.name, passed, ...test, report }, () => [
    ...resultLines(test),
    verdict,
    `The report is in ${report}. Send it along if you ask for help.`,
  ]);
  return passed ? EXIT.ok : EXIT.failed;
}
