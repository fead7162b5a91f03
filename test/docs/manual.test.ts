import { mkdirSync, readdirSync, readFileSync, symlinkSync, existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { programPath, PROJECT, sh } from '../support/programs';
import { scratch } from '../support/scratch';
import { examplesIn } from './examples';

const PAGES = [
  'README.md',
  ...readdirSync(join(PROJECT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

describe('examples, in reading order', () => {
  const home = scratch();
  const tapes = join(home, 'state/tapes');
  const env = {
    ...process.env,
    HOME: home,
    PATH: `${home}/bin:${process.env.PATH}`,
    TAPES: tapes,
    REEL_CONFIG: join(home, 'reel.toml'),
  };
  mkdirSync(join(home, 'bin'));
  for (const name of ['reel', 'reel-tar', 'reel-rmt']) symlinkSync(programPath(name), join(home, 'bin', name));

  test.each(['getting-started', 'disaster-recovery', 'commands', 'drives'])('%s', (page) => {
    const examples = examplesIn(`docs/${page}.md`, 'sh');
    expect(examples.length).toBeGreaterThan(0);
    for (const example of examples) sh(example, [], { cwd: home, env });
  });

  test('completion offers commands, jobs and options', () => {
    const offered = (line) =>
      sh(
        `source <(reel completion); COMP_WORDS=(${line}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _reel; echo "\${COMPREPLY[*]}"`,
        [],
        { env },
      );
    expect(['reel ba', 'reel backup w', 'reel restore work --dry', 'reel drive virtual re'].map(offered)).toEqual([
      'backup\n',
      'work\n',
      '--dry-run\n',
      'rewind retension\n',
    ]);
  });
});

test.each(PAGES)('every link in %s leads somewhere', (page) => {
  const targets = readFileSync(join(PROJECT, page), 'utf8').match(/(?<=\]\()[^)#:]+(?=[)#])/g) ?? [];
  expect(targets.filter((target) => !existsSync(join(PROJECT, dirname(page), target)))).toEqual([]);
});

test('the README lists every page', () => {
  const readme = readFileSync(join(PROJECT, 'README.md'), 'utf8');
  expect(PAGES.slice(1).filter((page) => !readme.includes(`(${page})`))).toEqual([]);
});
