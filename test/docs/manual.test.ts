import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parse, stringify } from 'smol-toml';
import { loadConfig } from '../../config/load';
import { programPath, PROJECT, sh } from '../support/programs';
import { scratch } from '../support/scratch';
import { examplesIn } from './examples';

const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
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

  test.each(['getting-started', 'encryption', 'disaster-recovery', 'commands', 'drives'])('%s', (page) => {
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

const SOURCE_PATH =
  /(?<![\w/.-])(?:archive|base|catalog|cli|config|daemon|device|jobs|operator|posix|rmt|scripts|snapshot|systemd|tar|test|threads|volumes)\/[\w./-]*[\w/]/g;

test.each(PAGES)('every source path that %s names exists', (page) => {
  const paths = readFileSync(join(PROJECT, page), 'utf8').match(SOURCE_PATH) ?? [];
  // jest takes the start of a test file's name.
  const exists = (path) => existsSync(join(PROJECT, path)) || existsSync(join(PROJECT, `${path}.test.ts`));
  expect(paths.filter((path) => !exists(path))).toEqual([]);
});

test('the README lists every page', () => {
  const readme = readFileSync(join(PROJECT, 'README.md'), 'utf8');
  expect(PAGES.slice(1).filter((page) => !readme.includes(`(${page})`))).toEqual([]);
});

test('the examples for reel-tar run, with a virtual drive for the tape', () => {
  const root = scratch();
  const examples = [...examplesIn('docs/from-tar.md', 'sh').slice(0, 2), ...examplesIn('docs/reel-tar.md', 'sh')].join(
    '',
  );
  const relocated = examples
    .replace(/ \/(home|restore|usr\/local\/lib|var\/tmp)\b/g, ` ${root}/$1`)
    .replace(/virtual:\/var/, `virtual:${root}/var`)
    // Each use of the tape starts at its beginning.
    .replace(/^(reel-tar \S+) \S*\/dev\/nst0/gm, `rm -f tape/.drive; $1 virtual:tape`);
  const setUp = `mkdir -p bin home restore; echo hello >home/file; ln -s "$1" bin/reel-tar; tar -g home.snar -cf first.tar ${root}/home`;
  sh(`${setUp}; PATH=$PWD/bin:$PATH\n${relocated}`, [programPath('reel-tar')], { cwd: root });
  expect(readFileSync(join(root, 'restore', root, 'home/file'), 'utf8')).toBe('hello\n');
});

test.each(PAGES.flatMap((page) => examplesIn(page, 'toml').map((example, index) => [page, index + 1, example])))(
  'the configuration in %s, example %d, loads',
  (_, __, example) => {
    const document = parse(example);
    const completed = (tables, name, defaults) =>
      Object.fromEntries(
        Object.entries({ [name]: {}, ...tables }).map(([key, table]) => [key, { ...defaults, ...table }]),
      );
    const file = join(scratch(), 'reel.toml');
    const drives = completed(document.drives, 'lto', { device: '/dev/nst0' });
    const jobs = completed(document.jobs, 'home', { sources: ['/home'], drive: 'lto', pool: 'nightly' });
    writeFileSync(file, stringify({ ...document, drives, jobs, pools: completed(document.pools, 'nightly', {}) }));
    expect(loadConfig(file).jobs.size).toBeGreaterThan(0);
  },
);
