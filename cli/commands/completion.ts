import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { defineCommand, EXIT } from '../command';
import { writeOut } from '../output';

const KINDS = ['jobs', 'drives', 'pools'] as const;

export const command = defineCommand({
  usage: 'completion',
  summary: 'Print the completion script for bash and zsh',
  options: (parser) => parser.option('names', { choices: KINDS, hidden: true }),

  run({ names }, context) {
    if (names) {
      writeOut([...context.config[names].keys()].join('\n'));
    } else {
      const script = join(dirname(require.resolve('#package')), 'cli/completion.bash');
      writeOut(readFileSync(script, 'utf8').trimEnd());
    }
    return EXIT.ok;
  },
});
