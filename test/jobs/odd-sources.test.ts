import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { backUp, restoreRun } from '../support/in-process';
import { MountingSite } from '../support/mounting-site';
import { describeWith } from '../support/needs';
import { eventually, sh } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { namesIn } from '../support/tree';

const CACHE = 'Signature: 8a477f597d28d172789f06886806bc55';
const change = (site, script) => sh(`${script}; sleep 0.05`, [], { cwd: site.source });

async function expectBothToHave(site, run, names) {
  expect(namesIn(await restoreRun(site, run))).toEqual(names);
  expect(namesIn(site.restoreWithTar(run))).toEqual(names);
}

describe('a source inside another restores by reel and by GNU tar, at every level', () => {
  test.each([
    ['that is a link', 'mkdir -p ../disk lib; ln -s "$PWD/../disk" lib/in', 'lib/in', {}, []],
    ['behind a link', 'mkdir -p ../disk/in; touch ../disk/not; ln -s ../disk lib', 'lib/in', {}, []],
    ['that is a link to a folder of the outer one', 'mkdir real; ln -s real in', 'in', { exclude: ['real'] }, []],
    ['that is excluded', 'mkdir in', 'in', { exclude: ['in'] }, []],
    ['deep in an excluded folder', 'mkdir -p x/y/in; touch x/not x/y/not', 'x/y/in', { exclude: ['x'] }, []],
    [
      'in a cache',
      `mkdir -p c/in; touch c/not; echo '${CACHE}' >c/CACHEDIR.TAG`,
      'c/in',
      { exclude_caches: true },
      ['c/CACHEDIR.TAG'],
    ],
  ])('%s', async (_, script, inner, job, others) => {
    const site = new Site(scratch());
    site.configure({ job: { ...job, sources: [site.source, join(site.source, inner)] } });
    change(site, `${script}; echo 1 >${inner}/kept; echo 2 >${inner}/gone`);
    await backUp(site);
    await expectBothToHave(site, 1, [...others, `${inner}/gone`, `${inner}/kept`]);
    change(site, `mv ${inner}/gone ${inner}/new`);
    expect(await backUp(site)).toMatchObject({ status: 'ok', files: 1 });
    expect((await backUp(site)).files).toBe(0);
    await expectBothToHave(site, 3, [...others, `${inner}/kept`, `${inner}/new`]);
  });
});

test.each([
  ['directories', 'mkdir -p a/{1..150}'],
  ['files', 'mkdir -p a; head -c 1M /dev/zero >a/big'],
])('a folder that moves while the %s are written costs one warning', async (_, ballast) => {
  const site = new Site(scratch(), { drive: { block_size: '8KiB', buffer: '64KiB' } });
  writeFiles(site.source, { 'z/in/f': '1' });
  change(site, ballast.includes('big') ? 'true' : ballast);
  await backUp(site);
  change(site, `${ballast}; mv z zz; echo 2 >zz/new`);
  site.inject({ trigger: { on: 'write', skip: 2, effect: 'stall' } });
  const running = site.start('backup', 'home', '--json');
  await eventually(() => !readFileSync(join(site.tapes, '.faults'), 'utf8').includes('stall'));
  change(site, 'mv zz b');
  site.inject();
  const { status, stdout } = await running.done;
  expect([status, JSON.parse(stdout).warnings]).toEqual([1, [expect.stringContaining('zz: moved or removed')]]);
  const big = ballast.includes('big') ? ['a/big'] : [];
  await expectBothToHave(site, 2, [...big, 'zz/in/f']);
  await backUp(site);
  await expectBothToHave(site, 3, [...big, 'b/in/f', 'b/new']);
});

describeWith(
  'root',
  'unshare',
  'nsenter',
  'setpriv',
  'strace',
  'setfattr',
)('one odd thing', () => {
  const failing = (calls, error) => [
    ...['strace', '-f', '--seccomp-bpf', '-o', '/dev/null'],
    ...['-e', `trace=${calls}`, '-e', `inject=${calls}:error=${error}`],
  ];

  test.each([
    ['llistxattr,flistxattr', 'EIO'],
    ['llistxattr,flistxattr', 'ENODATA'],
    ['lgetxattr,fgetxattr', 'EACCES'],
  ])('when %s gives %s, the file is stored once, and again when its attributes can be read', (calls, error) => {
    const site = new MountingSite();
    site.sh('put source/doc; setfattr -n user.a -v 1 source/doc source; ln -s doc source/link; sleep 0.05');
    site.wrapper = failing(calls, error);
    const first = site.attempt('backup', 'home');
    expect(first).toMatchObject({ exit: 1, files: 2 });
    expect(first.warnings).toContainEqual(expect.stringMatching(/doc: its extended attributes/));
    expect(site.attempt('backup', 'home').files).toBe(0);
    site.wrapper = [];
    expect(namesIn(site.restore())).toEqual(['doc', 'link']);
    site.backup();
    expect(sh('getfattr --only-values -n user.a "$1/doc"', [site.restore()])).toBe('1');
  });

  test('a folder that can be listed but not searched keeps its earlier contents', () => {
    const site = new MountingSite();
    site.sh('put source/d/sub/f; put source/d/g');
    site.becomeNobody();
    site.backup();
    site.sh('chmod 644 source/d');
    expect(site.attempt('backup', 'home')).toMatchObject({ exit: 1, warningCount: 1 });
    site.wrapper = [];
    for (const copy of [site.restore(), site.restoreWithTar(2)]) expect(namesIn(copy)).toEqual(['d/g', 'd/sub/f']);
  });

  test('so does one that answers nothing at all, as a dead network mount does', () => {
    const site = new MountingSite();
    site.sh('put source/a; put source/dead/sub/f');
    site.backup();
    // A FUSE mount whose server has gone.
    site.sh('exec 7<>/dev/fuse; mount -i -t fuse -o fd=7,rootmode=40000,user_id=0,group_id=0 none source/dead');
    expect(site.attempt('backup', 'home')).toMatchObject({
      exit: 1,
      warnings: [expect.stringContaining('dead: cannot')],
    });
    for (const copy of [site.restore(), site.restoreWithTar(2)]) expect(namesIn(copy)).toEqual(['a', 'dead/sub/f']);
  });

  test.each([
    ['a relative link', 'ln -s disk/www live/www', 'live/www'],
    ['an absolute link', 'ln -s "$PWD/live/disk/www" live/www', 'live/www'],
    ['behind a link', 'ln -s disk live/via', 'live/via/www'],
  ])('a source that is %s restores in place', (_, script, source) => {
    const site = new MountingSite({ job: { sources: [source] } });
    site.sh(`put live/disk/www/index; ${script}`);
    const before = site.files('live');
    site.backup();
    const target = site.inPlace('live');
    site.sh('mv live/disk/www/{index,stray}');
    site.json('restore', 'home', '--to', target, '--delete');
    expect(site.files('live')).toEqual(before);
    site.sh('rm -r live/disk');
    site.json('restore', 'home', '--to', target);
    expect(site.files('live')).toEqual(before);
  });

  test('a link to a source is neither followed nor replaced once it leads elsewhere', () => {
    const site = new MountingSite({ job: { sources: ['live/www'] } });
    site.sh('put live/v1/index; put live/v2/other; ln -s v1 live/www');
    site.backup();
    site.sh('ln -sfn v2 live/www');
    expect(site.attempt('restore', 'home', '--to', site.inPlace('live'), '--delete').exit).toBe(2);
    expect(site.files('live')).toEqual(['v1/index', 'v2/other', 'www']);
  });
});
