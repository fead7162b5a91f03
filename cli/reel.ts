#!/usr/bin/env node
// The `reel` program. Each command is a file in commands/, which is found by its name and loaded only when needed.
// A command checks its arguments, calls jobs/ or daemon/, and prints one result through its CommandContext. Work with
// a drive runs inside job-runner.ts. Errors are thrown up to this file, which turns them into messages.
import '../base/quick-start';
import { commandIn } from './early-threads';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import yargs from 'yargs/yargs';
import { explainCatalogError } from '../catalog/catalog';
import { errorCode, errorMessage, isReelError, isSystemError, ReelError } from '../base/errors';
import { type Command, EXIT } from './command';
import { complain, writeOut } from './output';
import { CommandContext, type GlobalOptions } from './command-context';

/** Loading every command is slow, so that is left for help and for mistakes. */
function loadCommands(words: string[]): Command[] {
  const files = readdirSync(join(__dirname, 'commands')).filter((file) => file.endsWith('.js'));
  const first = commandIn(words);
  const wanted = files.includes(`${first}.js`) ? [`${first}.js`] : files;
  // `import()` would add the ES module loader to the time it takes to start, and pass the code cache by.
  return wanted.map((file) => (module.require(`./commands/${file}`) as { command: Command }).command);
}

/** The one place where errors become messages. */
function report(error: unknown, words: string[]): void {
  const isExpected = isReelError(error) || isSystemError(error);
  const message = isExpected
    ? errorMessage(error)
    : `internal error: ${errorMessage(error)}. REEL_DEBUG=1 shows where.`;
  complain(process.env.REEL_DEBUG ? ((error as Error).stack ?? message) : message);
  if (words.includes('--json'))
    writeOut(JSON.stringify({ error: message, code: errorCode(error) ?? 'internal' }, undefined, 2));
}

const LISTS = ['identity', 'tapes', '_', '--', 'paths', 'source', 'last-seen', 'lastSeen'];

/** yargs makes a list of an option that is given twice, as when an alias already has --config. The last one counts. */
function keepLastValues(options: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(options)) {
    if (Array.isArray(value) && !LISTS.includes(name)) options[name] = value.at(-1);
  }
}

/** yargs's complaints, in the words that reel uses elsewhere. */
function plainly(complaint: string): string {
  return complaint
    .replace(/^Not enough non-option.*/, 'an argument is missing.')
    .replace(/^Missing required argument: (.*)/, '--$1 is needed.')
    .replace(/^Not enough arguments following: (.*)/, '--$1 needs a value.')
    .replace(/^Invalid values:\s+Argument: (\S+), Given: (.*), Choices: (.*)/, 'there is no $1 $2. Use one of $3.');
}

async function execute(command: Command, options: Parameters<Command['run']>[0]): Promise<void> {
  const context = new CommandContext(options as unknown as GlobalOptions);
  try {
    process.exitCode = await command.run(options, context);
  } catch (error) {
    // The catalog cannot have failed before the configuration was loaded.
    throw explainCatalogError(error, context.stateDir ?? '');
  } finally {
    context.close();
  }
}

async function main(words: string[]): Promise<void> {
  const commands = loadCommands(words);
  const parser = yargs(words)
    .scriptName('reel')
    .usage('Tape backup that plain GNU tar can restore.\n\nUsage: reel COMMAND [OPTIONS]')
    .option('config', { alias: 'c', type: 'string', requiresArg: true, describe: 'The configuration file' })
    .option('json', { type: 'boolean', default: false, describe: 'Print one JSON document' })
    .option('quiet', { alias: 'q', type: 'boolean', default: false, describe: 'Print nothing on success' })
    .parserConfiguration({ 'parse-positional-numbers': false })
    .middleware(keepLastValues, true)
    .locale('en')
    .strict()
    .demandCommand(1, 'a command is needed')
    .recommendCommands()
    .fail((message, error) => {
      if (error && error.name !== 'YError') throw error;
      const [only, another] = commands;
      const help =
        only && !another
          ? `Usage: reel ${only.usage}. See "reel ${only.usage.split(' ')[0]} --help".`
          : 'See "reel --help".';
      throw new ReelError('usage', `${plainly(message)}\n${help}`);
    });
  for (const command of commands) {
    parser.command(
      command.usage,
      command.summary,
      (inner) => command.options(inner),
      (options) => execute(command, options),
    );
  }
  await parser.parseAsync();
}

const typed = process.argv.slice(2);
const words = typed[0] === 'help' ? [...typed.slice(1), '--help'] : typed;
main(words).catch((error: unknown) => {
  report(error, words);
  process.exitCode = EXIT.failed;
});
