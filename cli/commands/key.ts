import { resolve } from 'node:path';
import { createKeyFile } from '../../volumes/codec/key-file';
import { defineCommand, EXIT } from '../command';

const DEFAULT_FILE = 'reel-key.txt';

export const command = defineCommand({
  usage: 'key <action> [file]',
  summary: 'Make a key for encrypted pools',
  options: (parser) =>
    parser
      .positional('action', { choices: ['new'], demandOption: true, describe: 'What to do' })
      .positional('file', { type: 'string', describe: `Where to write it; the default is ${DEFAULT_FILE}` })
      .option('output', { alias: 'o', type: 'string', requiresArg: true, describe: 'The same, as for age-keygen' })
      .conflicts('file', 'output'),

  async run(options, context) {
    const file = resolve(options.file ?? options.output ?? DEFAULT_FILE);
    const recipient = await createKeyFile(file);
    const advice =
      'Keep the key file away from this machine, in at least two safe places. Backups do not need it, ' +
      'and without it nobody can restore them.';
    context.print({ file, recipient, advice }, () => [
      `Wrote a secret key to ${file}, which only you can read. Its recipient is:`,
      '',
      `  ${recipient}`,
      '',
      'To encrypt to it, add this line to a pool:',
      '',
      `  encrypt_to = ["${recipient}"]`,
      '',
      advice,
    ]);
    return EXIT.ok;
  },
});
