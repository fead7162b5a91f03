// The options with which restore, verify and ls pick a run.
import type { Argv } from 'yargs';
import type { Run } from '../catalog/runs';
import { named } from '../config/named';
import { chooseRun } from '../jobs/choose-run';
import { rawArguments } from '../base/arguments';
import { type ByteString, bytesOf, textOf } from '../base/bytes';
import { ReelError } from '../base/errors';
import { parseDate } from './parse-date';
import type { CommandContext } from './command-context';

export interface RunOptions {
  job: string;
  run: string | undefined;
  at: string | undefined;
  host: string | undefined;
}

export const HOST_OPTION = {
  type: 'string',
  requiresArg: true,
  describe: "Another machine's runs, which a scan has read in",
} as const;

export function withRunOptions<T>(parser: Argv<T>): Argv<T & RunOptions> {
  return parser
    .positional('job', { type: 'string', demandOption: true, describe: 'The job' })
    .option('run', { type: 'string', requiresArg: true, describe: 'A run, by its number; the default is the last' })
    .option('at', {
      type: 'string',
      requiresArg: true,
      describe: 'The last run by a date, such as 2026-03-01 or yesterday',
    })
    .option('host', HOST_OPTION)
    .conflicts('run', 'at');
}

/** A job may also be known only from its tapes. */
export function checkJobName({ config, catalog }: CommandContext, job: string): void {
  if (catalog.runs.all(job).length === 0) named(config.jobs, 'job', job);
}

export function pickRun(context: CommandContext, { job, run, at, host }: RunOptions): Run {
  checkJobName(context, job);
  if (run !== undefined && !/^\d{1,15}$/.test(run)) {
    throw new ReelError('usage', `--run takes a run's number, not "${run}". List them with "reel runs ${job}".`);
  }
  const choice = {
    host,
    run: run === undefined ? undefined : Number(run),
    at: at === undefined ? undefined : parseDate(at, new Date()),
  };
  return chooseRun(context.catalog, job, choice);
}

/** The bytes that were typed for these arguments, which need not be UTF-8. */
export function asTyped(words: readonly string[]): ByteString[] {
  const raw = rawArguments();
  return words.map((word) => {
    const index = raw.findIndex((argument) => textOf(argument) === word);
    const typed = raw[index];
    if (typed === undefined) return bytesOf(word);
    // Two arguments with different bytes can read as the same text, so each is used once.
    raw.splice(index, 1);
    return typed;
  });
}
