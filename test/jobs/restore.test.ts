import { existsSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { backUp } from '../support/in-process';
import { noise, programPath, sh } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { describeTree, namesIn } from '../support/tree';

const RECORD = 32 * 1024;
const read = (...path) => readFileSync(join(...path), 'utf8');

describe('from a chain over several tapes', () => {
  const site = new Site(scratch(), { drive: { capacity: '2MiB', block_size: RECORD } });
  const at = (name) => join(site.source, name);
  let second;

  beforeAll(async () => {
    const big = Object.fromEntries([0, 1, 2, 3, 4, 5, 6, 7, 8, 9].map((n) => [`big/${n}`, noise(500_000, n)]));
    writeFiles(site.source, { ...big, 'docs/a.txt': 'first', 'docs/data.txt': 'data', 'old/kept.odt': 'kept' });
    sh(String.raw`ln docs/data.txt old/link; echo latin >$'caf\xe9'`, [], { cwd: site.source });
    await backUp(site);
    sh('printf second >docs/a.txt; mv old new; for n in 0 1 2 3 4; do echo small >big/$n; done', [], {
      cwd: site.source,
    });
    second = await backUp(site);
  });

  test('one file costs its own records and a few more', () => {
    const report = site.json('restore', 'home', '--to', site.newTarget(), at('big/7'));
    expect(report).toMatchObject({ files: 1, bytes: 500_000, damaged: [] });
    expect(report.bytesRead).toBeLessThan(500_000 + 5 * RECORD);
  });

  test('superseded versions are not read, nor their tapes asked for', () => {
    const report = site.json('restore', 'home', '--to', site.newTarget(), at('big'));
    expect(report.bytesRead).toBeLessThan(5 * 500_000 + 12 * RECORD);
    expect(report.tapes).toEqual(['nightly-0002', 'nightly-0003']);
  });

  test('a dry run lists the tapes and touches nothing', () => {
    const target = join(site.root, 'never');
    const report = site.json('restore', 'home', '--run', 1, '--dry-run', '--to', target);
    expect(report).toMatchObject({ files: 15, bytesRead: 0, tapes: ['nightly-0001', 'nightly-0002', 'nightly-0003'] });
    expect(existsSync(target)).toBe(false);
  });

  test('a hard link under a since-renamed directory restores alone', () => {
    const copy = site.restore(at('new/link'));
    expect([namesIn(copy), read(copy, 'new/link')]).toEqual([['new/link'], 'data']);
  });

  test('takes patterns, directories, and names without their leading slash', () => {
    expect(namesIn(site.restore('*.txt'))).toEqual(['docs/a.txt', 'docs/data.txt']);
    expect(namesIn(site.restore(`${at('new')}/`, at('docs/a.txt').slice(1)))).toEqual([
      'docs/a.txt',
      'new/kept.odt',
      'new/link',
    ]);
  });

  test('takes a name that is not UTF-8, as typed or as reel prints it', () => {
    const [{ path }] = site.json('find', 'caf*');
    expect(path).toBe(at('caf\\351'));
    const printed = site.restore(path);
    const typed = site.newTarget();
    sh(String.raw`node "$1" -c "$2" restore home --to "$3" "$4"/$'caf\xe9'`, [
      programPath('reel'),
      site.config,
      typed,
      site.source,
    ]);
    for (const copy of [printed, join(typed, site.source)])
      expect(sh(String.raw`cat "$1"/$'caf\xe9'`, [copy])).toBe('latin\n');
  });

  test('refuses a path or pattern that matches nothing', () => {
    for (const word of [at('old'), '*.nothing']) {
      expect(site.attempt('restore', 'home', '--to', site.newTarget(), word)).toMatchObject({
        exit: 2,
        code: 'no-such-path',
      });
    }
  });

  test('--at picks the last run by then', () => {
    const before = new Date(Date.parse(second.started) - 1).toISOString();
    expect(read(site.restore('--at', before, 'a.txt*'), 'docs/a.txt')).toBe('first');
    expect(read(site.restore('--at', second.started, 'a.txt*'), 'docs/a.txt')).toBe('second');
    expect(site.attempt('ls', 'home', '--at', '2001-02-03').error).toMatch(/no run by 2001-02-03/);
  });

  test('ls and find answer with no tapes at all', () => {
    sh('mv tapes away', [], { cwd: site.root });
    try {
      const names = (...args) => site.json('ls', 'home', ...args).map(({ path }) => path.slice(site.source.length + 1));
      expect(names(at('new'))).toEqual(['new/kept.odt', 'new/link']);
      expect(names(site.source, '--run', 1)).toEqual(['big', 'caf\\351', 'docs', 'old']);
      expect(site.json('find', 'a.txt')).toMatchObject([
        { run: 1, size: 5, tapes: ['nightly-0003'], sha256: sh('printf first | sha256sum').slice(0, 64) },
        { run: 2, size: 6 },
      ]);
      expect(site.json('find', '*/new/*.odt')).toMatchObject([{ run: 2, storedIn: 1, path: at('new/kept.odt') }]);
      expect(site.json('find', 'KEPT')).toMatchObject([{ path: at('old/kept.odt') }]);
    } finally {
      sh('mv away tapes', [], { cwd: site.root });
    }
  });
});

describe('into a folder that is not empty', () => {
  const site = new Site(scratch());
  const prepare = (files) => {
    const target = site.newTarget();
    const copy = join(target, site.source);
    writeFiles(copy, files);
    return { copy, restore: (...args) => site.attempt('restore', 'home', '--to', target, ...args) };
  };

  beforeAll(async () => {
    writeFiles(site.source, { file: 'saved', 'dir/inner': 'inner', gone: '' });
    await backUp(site);
    sh('rm gone', [], { cwd: site.source });
    await backUp(site);
  });

  test('other files stay', () => {
    const { copy, restore } = prepare({ file: 'local', gone: 'mine', 'dir/mine': 'mine' });
    expect(restore().exit).toBe(0);
    expect([namesIn(copy), read(copy, 'file')]).toEqual([['dir/inner', 'dir/mine', 'file', 'gone'], 'saved']);
  });

  test('--delete removes them', () => {
    const { copy, restore } = prepare({ 'file/in-the-way': '', gone: '', 'dir/mine/too': '' });
    expect(restore('--delete').exit).toBe(0);
    expect(describeTree(copy)).toEqual(describeTree(site.source));
  });

  test('--keep-existing replaces nothing', () => {
    const { copy, restore } = prepare({ file: 'local' });
    expect(restore('--keep-existing')).toMatchObject({ exit: 0, files: 1 });
    expect(read(copy, 'file')).toBe('local');
  });

  test('a directory in the way of a file is left, and reported', () => {
    const { copy, restore } = prepare({ 'file/precious': '' });
    expect(restore()).toMatchObject({
      exit: 2,
      files: 1,
      failures: [{ message: expect.stringContaining('--delete') }],
    });
    expect(namesIn(copy)).toEqual(['dir/inner', 'file/precious']);
  });

  test('links that are already there never lead outside', () => {
    const outside = scratch();
    writeFiles(outside, { victim: 'untouched' });
    const { mode } = statSync(outside);
    const { copy, restore } = prepare({ other: '' });
    symlinkSync(outside, join(copy, 'dir'));
    symlinkSync(join(outside, 'victim'), join(copy, 'file'));
    expect(restore().exit).toBe(0);
    expect(read(copy, 'dir/inner')).toBe('inner');

    const target = site.newTarget();
    symlinkSync(outside, join(target, site.source.split('/')[1]));
    expect(site.attempt('restore', 'home', '--to', target).exit).toBe(2);
    expect([readdirSync(outside), read(outside, 'victim'), statSync(outside).mode]).toEqual([
      ['victim'],
      'untouched',
      mode,
    ]);
  });
});
