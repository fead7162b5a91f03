import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { attemptBackup, backUp, restoreRun } from '../support/in-process';
import { describeWith } from '../support/needs';
import { eventually, noise, programPath, run, sh } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { describeTree, namesIn } from '../support/tree';

function siteWith(files, settings = {}) {
  const site = new Site(scratch(), settings);
  writeFiles(site.source, files);
  return site;
}
const change = (site, script) => sh(script, [], { cwd: site.source });

async function expectBothRestore(site, runId) {
  const tree = describeTree(site.source);
  expect(describeTree(await restoreRun(site, runId))).toEqual(tree);
  expect(describeTree(site.restoreWithTar(runId))).toEqual(tree);
}

describe('levels', () => {
  test('a number builds on the last lower level, an incremental on the last run', async () => {
    const site = siteWith({});
    const seen = [];
    for (const level of ['5', 'incremental', '3', '5', 'incremental', '4', 'differential', 'full']) {
      writeFiles(site.source, { [`file-${seen.length}`]: 'x' });
      const report = await backUp(site, level);
      seen.push([report.level, report.base, report.files]);
    }
    expect(seen).toEqual([
      ['full', null, 1],
      ['incremental', 1, 1],
      ['3', 1, 2],
      ['5', 3, 1],
      ['incremental', 4, 1],
      ['4', 3, 3],
      ['differential', 1, 6],
      ['full', null, 8],
    ]);
  });
});

describe('what counts as changed', () => {
  test('the summary counts files by reason', async () => {
    const site = siteWith({ same: '1', edited: '2', chmodded: '3', backdated: '4' });
    await backUp(site);
    change(
      site,
      'echo new >new; echo more >>edited; chmod 600 chmodded; touch -r backdated ../t; printf 5 >backdated; touch -r ../t backdated',
    );
    expect(await backUp(site)).toMatchObject({
      files: 4,
      unchanged: 1,
      reasons: { new: 1, content: 1, metadata: 2, retried: 0 },
    });
    await expectBothRestore(site, 2);
  });

  test('a file that changes while it is read is reported, and taken again', async () => {
    const site = siteWith({ big: noise(2 ** 21) }, { drive: { block_size: '8KiB', buffer: '64KiB' } });
    site.inject({ trigger: { on: 'write', skip: 20, effect: 'stall' } });
    const running = site.start('backup', 'home', '--json');
    await eventually(() => statSync(site.tapeFile(1, 1), { throwIfNoEntry: false })?.size >= 19 * 8192);
    await eventually(() => !readFileSync(join(site.tapes, '.faults'), 'utf8').includes('stall'));
    change(site, 'printf X | dd of=big conv=notrunc status=none');
    site.inject();
    const { status, stdout } = await running.done;
    expect([status, JSON.parse(stdout).warnings]).toEqual([
      1,
      [expect.stringContaining('big: changed while it was read')],
    ]);
    expect(site.attempt('restore', 'home', '--to', site.newTarget())).toMatchObject({ exit: 1, files: 1 });
    expect((await backUp(site)).files).toBe(1);
    await expectBothRestore(site, 2);
  });

  test('a file that was excluded is stored once it is not, and leaves the tree once it is', async () => {
    const site = siteWith({ keep: '1', 'a.tmp': '2', 'cache/x': '3' }, { job: { exclude: ['*.tmp', 'cache/'] } });
    await backUp(site);
    expect(namesIn(await restoreRun(site))).toEqual(['keep']);
    site.configure({ job: { exclude: [] } });
    expect((await backUp(site)).files).toBe(2);
    await expectBothRestore(site, 2);
    site.configure({ job: { exclude: [`${site.source}/cache`, '?.tmp'] } });
    await backUp(site);
    expect([namesIn(await restoreRun(site)), namesIn(site.restoreWithTar(3))]).toEqual([['keep'], ['keep']]);
  });

  test('hard links stay linked when only one of their names is new to the backup', async () => {
    const site = siteWith({ 'a/one': 'x' }, { job: { exclude: ['two'] } });
    change(site, 'ln a/one two');
    await backUp(site);
    site.configure({ job: { exclude: [] } });
    expect(await backUp(site)).toMatchObject({ files: 2, bytes: 1 });
    await expectBothRestore(site, 2);
  });
});

describe('renames', () => {
  test.each([
    ['a plain rename', 'mv a z', 0],
    ['a rotation', 'mv b c; mv a b', 0],
    ['a move into a new directory', 'mkdir -p new/er; mv a new/er/a', 0],
    ['a rename over a deleted directory', 'rm -r b; mv a b', 1],
    ['a rename over a deleted file', 'rm file; mv a file', 2],
    ['a move into a directory that is then replaced', 'mv a b/a; mv b c; mv c/a/sub b; mv c/a b/a', 1],
    ['a swap', 'mv a t; mv b a; mv t b', 2],
    ['a parent swapped with its child', 'mv a/sub t; mv a t/sub; mv t a', 2],
  ])('%s restores by reel and by GNU tar', async (_, script, stored) => {
    const site = siteWith({ 'a/1': 'one', 'a/sub/2': 'two', 'b/1': 'three', file: 'four' });
    await backUp(site);
    change(site, script);
    expect((await backUp(site)).files).toBe(stored);
    await expectBothRestore(site, 2);
    expect((await backUp(site)).files).toBe(0);
    await expectBothRestore(site, 3);
  });
});

describe('sources', () => {
  test('may be several, nested, files, or a symlink to a directory', async () => {
    const site = siteWith({ 'one/a': '1', 'one/in/b': '2', 'two/c': '3', file: '4', 'not/d': '5' });
    change(site, 'ln -s two link');
    site.configure({ job: { sources: ['one', 'one/in', 'link/', 'file'].map((name) => join(site.source, name)) } });
    expect((await backUp(site)).files).toBe(4);
    expect((await backUp(site)).files).toBe(0);
    const names = ['file', 'link/c', 'one/a', 'one/in/b'];
    expect([namesIn(await restoreRun(site)), namesIn(site.restoreWithTar(2))]).toEqual([names, names]);
  });

  test('a missing one fails the run, and nothing is recorded as deleted', async () => {
    const site = siteWith({ a: '1' });
    await backUp(site);
    sh('mv "$1" "$1.away"', [site.source]);
    expect(site.attempt('backup', 'home')).toMatchObject({
      exit: 2,
      status: 'failed',
      error: expect.stringContaining(site.source),
    });
    sh('mv "$1.away" "$1"', [site.source]);
    expect(await backUp(site)).toMatchObject({ files: 0, base: 1 });
  });

  test('never include the virtual tapes or the live catalog', async () => {
    const site = siteWith({ a: '1' });
    site.configure({ job: { sources: [site.root] } });
    site.backup();
    site.backup();
    const stored = site.json('ls', 'home', '--recursive').map(({ path }) => path.slice(site.root.length));
    expect(stored).toEqual(['', '/reel.toml', '/source', '/source/a', '/state']);
  });

  test('exclude_caches keeps only the tag, and sockets are skipped with a notice', async () => {
    const tag = 'Signature: 8a477f597d28d172789f06886806bc55';
    const site = siteWith(
      { 'c/CACHEDIR.TAG': tag, 'c/x': '1', 'd/CACHEDIR.TAG': 'no', 'd/y': '2' },
      { job: { exclude_caches: true } },
    );
    run(process.execPath, ['-e', 'net.createServer().listen("socket", () => process.kill(process.pid, 9))'], {
      cwd: site.source,
    });
    expect(await backUp(site)).toMatchObject({ status: 'ok', notices: [`${site.source}/socket: socket skipped`] });
    expect(namesIn(await restoreRun(site))).toEqual(['c/CACHEDIR.TAG', 'd/CACHEDIR.TAG', 'd/y']);
  });
});

describe('before and after commands', () => {
  test('provide the source, and learn how the run ended', async () => {
    const job = {
      sources: ['made'],
      before: 'mkdir made; echo $REEL_LEVEL >made/f',
      after: 'rm -r made; echo $REEL_JOB $REEL_RUN $REEL_STATUS >log',
    };
    const site = siteWith({}, { job });
    expect(await backUp(site)).toMatchObject({ files: 1, bytes: 5 });
    expect([readFileSync(join(site.root, 'log'), 'utf8'), existsSync(join(site.root, 'made'))]).toEqual([
      'home 1 ok\n',
      false,
    ]);
  });

  test('a failing "before" fails the run, and "after" still runs; a failing "after" is a warning', async () => {
    const site = siteWith({}, { job: { before: 'exit 3', after: 'echo $REEL_STATUS >log' } });
    expect((await attemptBackup(site)).error).toMatch(/"before".*status 3/);
    expect(readFileSync(join(site.root, 'log'), 'utf8')).toBe('failed\n');
    site.configure({ job: { before: 'echo noise', after: 'exit 4' } });
    expect(site.attempt('backup', 'home')).toMatchObject({ exit: 1, status: 'warnings' });
  });
});

describeWith('root', 'setpriv')('without the right to read everything', () => {
  test('what is unreadable stays as it last was, and is stored once it can be read', async () => {
    const site = siteWith({ open: '1', secret: '2', 'dir/sub/inner': '3' });
    const confined = () => {
      const command = [process.execPath, programPath('reel'), '-c', site.config, 'backup', 'home', '--json'];
      const { status, stdout } = run('setpriv', ['--bounding-set=-dac_override,-dac_read_search', ...command]);
      return { exit: status, ...JSON.parse(stdout) };
    };
    change(site, 'chown 1 secret; chmod 600 secret');
    expect(confined()).toMatchObject({
      exit: 1,
      files: 2,
      warnings: [expect.stringMatching(/secret: .*Permission denied/)],
    });

    change(site, 'chown 1 dir; chmod 700 dir; mv dir moved');
    expect(confined()).toMatchObject({ exit: 1, files: 0, warningCount: 2 });
    const kept = ['moved/sub/inner', 'open'];
    expect([namesIn(await restoreRun(site)), namesIn(site.restoreWithTar(2))]).toEqual([kept, kept]);

    expect(await backUp(site)).toMatchObject({ status: 'ok', files: 1 });
    await expectBothRestore(site, 3);
  });
});

describeWith('root', 'unshare')('with mounts', () => {
  const inNamespace = (site, script) =>
    sh('exec unshare -m bash -euo pipefail -c "$1"', [
      `backup() { node ${programPath('reel')} -c ${site.config} backup home --json; }; cd ${site.root}; ${script}`,
    ])
      .split(/(?<=^})\n/m)
      .filter(Boolean)
      .map((text) => JSON.parse(text));

  test('new device numbers store no file data', () => {
    const site = siteWith({});
    writeFiles(site.root, { 'lower/dir/a': '1', 'lower/b': '2', 'empty/.keep': '' });
    const overlay = (at) => `mount -t overlay -o ro,lowerdir=lower:empty none ${at}`;
    const [first, second, devices] = inNamespace(
      site,
      `${overlay('source')}; one=$(stat -c %d source/b); backup; umount source
       mkdir other; ${overlay('other')}; ${overlay('source')}; backup; echo "[$one, $(stat -c %d source/b)]"`,
    );
    expect(devices[0]).not.toBe(devices[1]);
    expect([first.files, second.files, second.unchanged]).toEqual([3, 0, 3]);
  });

  test('one_file_system keeps the mount point but not its contents, unless it is a source too', () => {
    const site = siteWith({ a: '1', 'left/hidden': '', 'taken/hidden': '' });
    site.configure({ job: { one_file_system: true, sources: [site.source, join(site.source, 'taken')] } });
    inNamespace(
      site,
      'for at in left taken; do mount -t tmpfs none source/$at; echo x >source/$at/inner; done; backup',
    );
    for (const copy of [site.restore(), site.restoreWithTar(1)]) {
      expect([readdirSync(copy), namesIn(copy)]).toEqual([
        ['a', 'left', 'taken'],
        ['a', 'taken/inner'],
      ]);
    }
  });
});

test('the root directory can be a source', async () => {
  const site = siteWith({ 'dir/a': '1' });
  const above = site.source.split('/').map((_, depth, names) => names.slice(0, depth + 1).join('/'));
  const beside = above.slice(0, -1).flatMap((path) => readdirSync(`${path}/`).map((name) => `${path}/${name}`));
  // Other tests' folders come and go, so those beside ours are left out by a pattern.
  const others = [...basename(site.root)].map(
    (letter, at) => `${dirname(site.root)}/${basename(site.root).slice(0, at)}[!${letter}]*`,
  );
  site.configure({ job: { sources: ['/'], exclude: [...beside.filter((path) => !above.includes(path)), ...others] } });
  await backUp(site);
  change(site, 'mv dir moved');
  expect((await backUp(site)).files).toBe(0);
  await expectBothRestore(site, 2);
});
