import { resolve } from 'node:path';
import type { Catalog } from '../../catalog/catalog';
import type { Run } from '../../catalog/runs';
import { counted, formatSize, formatTime } from '../../base/units';
import { driveFor } from '../../jobs/choose-run';
import { lastSeen } from '../../jobs/restore/last-seen';
import { joinReports } from '../../jobs/reading/join-reports';
import type { ReadReport } from '../../jobs/reading/read-back';
import { restore } from '../../jobs/restore/restore';
import { standingOf } from '../../jobs/run-report';
import { placeOf } from '../../volumes/places';
import { rawArguments } from '../../base/arguments';
import { ReelError } from '../../base/errors';
import { defineCommand } from '../command';
import { IDENTITY_OPTION } from '../identity-option';
import { runJob } from '../job-runner';
import { complain } from '../output';
import { readPathList } from '../path-list';
import { asTyped, pickRun, withRunOptions } from '../run-options';
import { complainAboutReading, describeUnrestorable } from '../summaries';

interface Restored {
  run: Run;
  report: ReadReport;
}

/** Of those tapes that are away, by label. */
function placesOf(catalog: Catalog, labels: string[]): Map<string, string> {
  const places = new Map<string, string>();
  for (const label of labels) {
    const place = placeOf(catalog, label);
    if (place !== undefined) places.set(label, place);
  }
  return places;
}

function remarksOn({ notices, madeUpFor, repaired }: ReadReport): string[] {
  return [
    ...notices.map(({ path, message }) => `${path}: ${message}`),
    ...madeUpFor.map((fault) => `${fault}; another copy was read instead`),
    ...repaired.map((path) => `${path}: damaged in one copy, and taken from another`),
  ];
}

const STANDARD_OUTPUT = 1;

function checkOutputOptions(options: Record<string, unknown>, words: readonly string[]): void {
  const others = ['to', 'delete', 'keep-existing', ...(options.dryRun ? [] : ['json'])];
  const other = others.find((name) => options[name]);
  if (other) throw new ReelError('usage', `--stdout and --${other} do not go together. Leave one of them out.`);
  if (words.length !== 1)
    throw new ReelError('usage', '--stdout needs the path of one file, as in "reel restore JOB --stdout PATH".');
}

/** A dry run has no `target`. */
function describe({ run, report }: Restored, target: string | undefined, places: Map<string, string>): string[] {
  const what = `${counted(report.files, 'file')}, ${formatSize(report.bytes)}, from run ${run.id} of ${run.job} (${formatTime(run.startedAt)})`;
  const lines = [
    ...report.removed.map((path) => `${target ? 'Removed' : 'Would remove'} ${path}`),
    ...remarksOn(report),
  ];
  if (!target) {
    const tapes = report.tapes.map((label) => (places.has(label) ? `${label} (at ${places.get(label)})` : label));
    return [...lines, `Would restore ${what}.`, `Tapes needed, in order: ${tapes.join(', ') || 'none'}`];
  }
  const lost = report.damaged.length + report.failures.length;
  lines.push(`Restored ${what} into ${target}.`);
  if (lost > 0) lines.push(`${counted(lost, 'file')} could not be restored.`);
  return lines;
}

export const command = defineCommand({
  usage: 'restore <job> [paths..]',
  summary: 'Bring back files as they were at a run',
  options: (parser) =>
    withRunOptions(parser)
      .positional('paths', { type: 'string', array: true, describe: 'Paths or patterns; the default is everything' })
      .option('to', {
        type: 'string',
        requiresArg: true,
        describe: 'The folder to restore into: /home/a becomes DIR/home/a',
      })
      .option('stdout', { type: 'boolean', describe: 'Write the content of one file or stream to standard output' })
      .option('dry-run', {
        alias: 'n',
        type: 'boolean',
        default: false,
        describe: 'Only list the tapes that are needed, and what --delete would remove',
      })
      .option('delete', {
        type: 'boolean',
        describe: 'Remove from restored directories what the run is known not to have had',
      })
      .option('last-seen', {
        type: 'string',
        array: true,
        describe: 'Take each of these paths from the last run that had it',
      })
      .option('paths-from', {
        type: 'string',
        requiresArg: true,
        describe: 'Take further paths from this file, or - for standard input; each ends in a NUL',
      })
      .option('keep-existing', { type: 'boolean', describe: 'Do not replace files that are already there' })
      .option('numeric-owner', { type: 'boolean', default: false, describe: 'Set owners by number, not by name' })
      .option('drive', { type: 'string', requiresArg: true, describe: "Read from this drive instead of the job's" })
      .option('pool', { type: 'string', requiresArg: true, describe: 'Read the copy in this pool' })
      .option('identity', IDENTITY_OPTION)
      .conflicts('delete', 'keep-existing'),

  async run(options, context) {
    const { to, dryRun, numericOwner } = options;
    const { config, catalog } = context;
    // The parser takes `--stdout=PATH` for a way to turn the option off.
    const attached = rawArguments().flatMap((word) => /^--stdout=(?!(?:true|false)$)(.+)/s.exec(word)?.[1] ?? []);
    if (attached.length > 0) options.stdout = true;
    if (!to && !dryRun && !options.stdout)
      throw new ReelError('usage', 'say where to restore with --to DIR. To restore in place, use --to /.');
    const words = asTyped([...(options.lastSeen ?? []), ...(options.paths ?? []), ...options._.slice(1).map(String)]);
    words.push(...attached);
    if (options.pathsFrom !== undefined) words.push(...(await readPathList(options.pathsFrom)));
    if (options.lastSeen !== undefined && words.length === 0)
      throw new ReelError('usage', '--last-seen needs the path of what was deleted.');
    if (options.stdout) checkOutputOptions(options, words);
    const chosen = pickRun(context, options);
    const steps = options.lastSeen === undefined ? [{ run: chosen, words }] : lastSeen(catalog, chosen, words);
    const target = to ? resolve(to) : undefined;
    const common = {
      onlyThisDrive: options.drive !== undefined,
      pool: options.pool,
      target,
      output: options.stdout ? STANDARD_OUTPUT : undefined,
      isDryRun: dryRun,
      options: { delete: options.delete ?? false, keepExisting: options.keepExisting ?? false, numericOwner },
    };

    const done: Restored[] = [];
    for (const step of steps) {
      const { run } = step;
      const drive = driveFor(config, catalog, run, options.drive);
      const report = await runJob(context, { kind: 'restore', job: run.job, drive: drive.name }, (jobContext) =>
        restore(jobContext, { ...common, ...step, drive }),
      );
      done.push({ run, report });
    }

    const total = done.map(({ report }) => report).reduce(joinReports);
    const status = complainAboutReading(total);
    for (const { run } of done) {
      const standing = standingOf(catalog, run);
      if (!standing.restorable) complain(describeUnrestorable(run, standing));
    }
    if (options.delete && !to) complain('to see what --delete would remove, say where with --to DIR.');
    if (options.stdout && !dryRun) {
      if (!options.quiet) for (const remark of remarksOn(total)) complain(remark);
      return status;
    }
    const run = done.at(-1)?.run;
    if (!run) throw new Error('a restore has at least one step');
    const runs = done.map((step) => step.run.id);
    const places = placesOf(catalog, total.tapes);
    context.print(
      { run: run.id, runs, job: run.job, ...standingOf(catalog, run), ...total, places: Object.fromEntries(places) },
      () => done.flatMap((step) => describe(step, dryRun ? undefined : target, places)),
    );
    return status;
  },
});
