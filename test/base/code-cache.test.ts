// Each test builds the cache of a tiny project, which has the real loader and the real build script.
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT, run } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';

const COPIED = ['package.json', 'dist/base/code-cache.js', 'dist/base/quick-start.js', 'scripts/build-code-cache.mjs'];

const FILES = {
  'dist/main.js': `require('./base/quick-start'); console.log(JSON.stringify(require('./inner/word')));`,
  'dist/inner/word.js': `
    exports.word = 'one';
    exports.isCached = new Error().stack.split('\\n')[2].includes('code-cache.js');
    exports.circle = require('../inner/circle').seen;
    exports.package = require('some-package');`,
  'dist/inner/circle.js': `exports.seen = require('./word.js').word;`,
  'node_modules/some-package/index.js': `module.exports = require('./folder') + require('./data.json');`,
  'node_modules/some-package/folder/index.js': `module.exports = 40;`,
  'node_modules/some-package/data.json': '2',
};

function builtProject() {
  const root = scratch();
  const cache = join(root, 'dist/code-cache');
  const node = (...args) => {
    const { status, stdout, stderr } = run(process.execPath, args, { cwd: root });
    expect([stderr, status]).toEqual(['', 0]);
    return stdout;
  };
  const build = () => node('scripts/build-code-cache.mjs');
  for (const path of COPIED) cpSync(join(PROJECT, path), join(root, path));
  writeFiles(root, FILES);
  build();
  const entry = join(cache, readdirSync(cache)[0], 'dist+inner+word.js.bin');
  return { root, cache, entry, build, node, start: (...flags) => JSON.parse(node(...flags, 'dist/main.js')) };
}

const RESULT = { word: 'one', circle: 'one', package: 42 };

test('modules come from the cache, and V8 accepts their bytecode', () => {
  const { node, start } = builtProject();
  expect(start()).toEqual({ ...RESULT, isCached: true });
  const isRejected = `
    const { compileModule, readEntry } = require('./dist/base/code-cache');
    const file = require.resolve('some-package');
    const { source, bytecode } = readEntry(file);
    compileModule(file, source, bytecode).cachedDataRejected`;
  expect(node('-p', isRejected)).toBe('false\n');
});

test('flags under which V8 refuses the bytecode change nothing', () => {
  expect(builtProject().start('--max-old-space-size=100', '--no-opt')).toMatchObject(RESULT);
});

test('a change that keeps the length is seen at once, and cached by the next build', () => {
  const { root, build, start } = builtProject();
  const file = join(root, 'dist/inner/word.js');
  writeFileSync(file, readFileSync(file, 'utf8').replace('one', 'two'));
  expect(start()).toMatchObject({ word: 'two', isCached: false });
  build();
  expect(start()).toMatchObject({ word: 'two', isCached: true });
});

test.each([
  ['missing', ({ cache }) => rmSync(cache, { recursive: true })],
  ['empty', ({ entry }) => truncateSync(entry, 0)],
  ['cut short', ({ entry }) => truncateSync(entry, statSync(entry).size - 1)],
])('a cache that is %s is ignored', (_, damage) => {
  const project = builtProject();
  damage(project);
  expect(project.start()).toEqual({ ...RESULT, isCached: false });
});

test('the build removes what was cached of a module that has gone, or by another Node', () => {
  const { root, cache, entry, build } = builtProject();
  mkdirSync(join(cache, '1-v18.0.0-x64'));
  rmSync(join(root, 'dist/inner/word.js'));
  build();
  expect(readdirSync(cache)).toHaveLength(1);
  expect(() => statSync(entry)).toThrow('ENOENT');
});

test('a module that finds its addon by its own path still does so after the project has been moved', () => {
  const { root, build } = builtProject();
  writeFiles(root, {
    'dist/addon.js': `require('./base/quick-start'); console.log(require('with-addon'));`,
    'node_modules/with-addon/index.js': `module.exports = require('bindings')();`,
    'node_modules/bindings/index.js': `module.exports = () => new Error().stack.split('\\n')[2];`,
  });
  build();
  const moved = scratch();
  cpSync(root, moved, { recursive: true });
  const { stdout } = run(process.execPath, [join(moved, 'dist/addon.js')]);
  expect(stdout).toContain(join(moved, 'node_modules/with-addon/index.js'));
});
