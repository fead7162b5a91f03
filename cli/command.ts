import type { ArgumentsCamelCase, Argv } from 'yargs';
import type { CommandContext, GlobalOptions } from './command-context';

/** As tar's: done; done, but some files changed, were unreadable or differ; failed. */
export const EXIT = { ok: 0, warnings: 1, failed: 2 } as const;

/** Each file in commands/ exports one of these as `command`, and is named after it. */
export interface Command<Options = object> {
  usage: string;
  summary: string;
  options(parser: Argv<GlobalOptions>): Argv<Options>;
  /** Returns the exit status. */
  run(options: ArgumentsCamelCase<Options>, context: CommandContext): Promise<number> | number;
}

export function defineCommand<Options>(command: Command<Options>): Command<Options> {
  return command;
}
