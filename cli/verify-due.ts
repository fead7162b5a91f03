// `reel verify --due`, which the daemon runs for `verify_every`, and which cron can run in its place.
import { counted } from '../base/units';
import type { DriveConfig } from '../config/config';
import { named } from '../config/named';
import { standingOf } from '../jobs/run-report';
import { type CheckedCopy, type RoundReport, verifyDueCopies } from '../jobs/verify/due/round';
import { openLog } from '../operator/log';
import { Notifier } from '../operator/notify/notifier';
import { describeChecked, verifyNotice } from '../operator/notify/verify-notice';
import { EXIT } from './command';
import type { CommandContext } from './command-context';
import { runJob } from './job-runner';
import { complain } from './output';

function round(context: CommandContext, notifier: Notifier, drive: DriveConfig): Promise<RoundReport> {
  const { config, catalog } = context;
  const onChecked = (checked: CheckedCopy): void => {
    if (checked.result === 'intact') return;
    complain(describeChecked(checked).join('\n'));
    const run = catalog.runs.byId(checked.run);
    if (run && !checked.isRepeat) notifier.send(verifyNotice(checked, standingOf(catalog, run)));
  };
  return verifyDueCopies({
    config,
    catalog,
    drive,
    asJob: ({ run }, work) => runJob(context, { kind: 'verify', job: run.job, drive: drive.name }, work),
    onChecked,
  });
}

function describeRounds(rounds: RoundReport[]): string[] {
  const intact = rounds.flatMap(({ checked }) => checked).filter(({ result }) => result === 'intact');
  return [
    ...intact.flatMap(describeChecked),
    ...rounds.filter(({ yielded }) => yielded).map(({ drive }) => `Drive ${drive} is wanted by another job.`),
    `${counted(intact.length, 'run')} read back intact. "reel status" lists what is still due.`,
  ];
}

/** Returns the exit status. */
export async function verifyDue(context: CommandContext, driveName: string | undefined): Promise<number> {
  const { config } = context;
  const drives = driveName === undefined ? [...config.drives.values()] : [named(config.drives, 'drive', driveName)];
  const notifier = new Notifier(config, openLog(config.stateDir), complain);
  const rounds: RoundReport[] = [];
  try {
    for (const drive of drives) {
      const report = await round(context, notifier, drive);
      rounds.push(report);
      if (report.error !== null) complain(report.error);
      if (report.code === 'cancelled') break;
    }
  } finally {
    await notifier.flush();
  }
  context.print({ rounds }, () => describeRounds(rounds));
  const results = rounds.flatMap(({ checked }) => checked.map(({ result }) => result));
  if (results.includes('damaged') || rounds.some(({ error }) => error !== null)) return EXIT.failed;
  return results.includes('unfinished') ? EXIT.warnings : EXIT.ok;
}
