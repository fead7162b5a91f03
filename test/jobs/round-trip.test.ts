import { statSync } from 'node:fs';
import { join } from 'node:path';
import { describeWith } from '../support/needs';
import { sh } from '../support/programs';
import { scratch } from '../support/scratch';
import { Site } from '../support/site';
import { describeTree, plantDeepPath, plantEveryKind } from '../support/tree';

const CHANGES = [
  'echo more >>plain; chmod 600 empty; rm fifo; mv sticky renamed; setfattr -n user.new -v 1 large',
  'rm -r empty-dir; echo file >empty-dir; rm symlink; mkdir symlink; ln link-a link-d; setfacl -b acl',
  'head -c 900000 /dev/urandom >large; echo x | dd of=all-hole bs=1 seek=5000 conv=notrunc status=none; rm link-a',
];

describeWith(
  'root',
  'tar',
  'setfacl',
  'setfattr',
  'setcap',
)('a tree with every kind of file', () => {
  const site = new Site(scratch(), { drive: { capacity: '400KiB', block_size: '32KiB', slots: 12 } });
  const runs = [];
  const trees = [];

  beforeAll(() => {
    plantEveryKind(site.source);
    for (const change of ['', ...CHANGES]) {
      sh(change, [], { cwd: site.source });
      trees.push(describeTree(site.source));
      runs.push(site.backup());
    }
  });

  test('is a full over three tapes, then incrementals that append', () => {
    expect(runs.map(({ level }) => level)).toEqual(['full', 'incremental', 'incremental', 'incremental']);
    expect(runs[0].parts).toEqual([1, 2, 3].map((n) => ({ label: `nightly-000${n}`, file: 1 })));
    expect(runs[1].parts[0]).toEqual({ label: 'nightly-0003', file: 4 });
    expect(site.json('runs', 'home')).toEqual(runs);
  });

  test.each([1, 2, 3, 4])('run %d restores identically by reel', (run) => {
    expect(describeTree(site.restore('--run', run))).toEqual(trees[run - 1]);
  });

  test.each([1, 2, 3, 4])('run %d restores identically by GNU tar, following RESTORE.txt', (run) => {
    expect(describeTree(site.restoreWithTar(run))).toEqual(trees[run - 1]);
  });

  test('keeps holes', () => {
    expect(statSync(join(site.restore(), 'sparse')).blocks * 512).toBeLessThan(500_000);
  });

  test('verifies, and compares equal with the disk', () => {
    expect(site.json('verify', 'home', '--run', 1)).toMatchObject({ files: runs[0].files, damaged: [], faults: [] });
    expect(site.json('verify', 'home', '--compare')).toMatchObject({ files: runs[3].files, differences: [] });
  });

  test('plain tar prints the name of a tape, and reads its seal and index', () => {
    expect(sh('tar --test-label -f "$1"', [site.tapeFile(2, 0)])).toBe('nightly-0002\n');
    expect(JSON.parse(sh('tar -xOf "$1"', [site.tapeFile(2, 2)]))).toMatchObject({
      version: 2,
      run: { id: 1, job: 'home' },
      part: 2,
      length: statSync(site.tapeFile(2, 1)).size,
    });
    const checksum = sh('echo plain | sha256sum').slice(0, 64);
    expect(sh('tar -xOf "$1"', [site.tapeFile(3, 3)])).toMatch(new RegExp(`^F\tplain\t.*\t${checksum}$`, 'm'));
  });
});

test('a path beyond PATH_MAX comes back', () => {
  const site = new Site(scratch());
  plantDeepPath(site.source);
  site.backup();
  sh('find "$1" -name file -execdir sh -c "echo changed >file" \\;', [site.source]);
  expect(site.backup().files).toBe(1);
  expect(describeTree(site.restore())).toEqual(describeTree(site.source));
});

describeWith('root', 'tar')('/usr/share', () => {
  test('goes through a full and incrementals over several tapes, and restores by reel and by GNU tar', () => {
    const kib = Number(sh('du -sk --apparent-size /usr/share | cut -f1'));
    const site = new Site(scratch(), { drive: { capacity: `${Math.ceil(kib / 3)}KiB`, slots: 20 } });
    site.configure({ job: { sources: ['/usr/share', site.source] } });
    expect(site.backup().parts.length).toBeGreaterThanOrEqual(3);
    for (const name of ['one', 'two']) {
      sh('echo $2 >"$1/$2"', [site.source, name]);
      expect(site.backup().files).toBe(1);
    }
    const shareIn = (copy) => join(copy.slice(0, -site.source.length), 'usr/share');
    const original = describeTree('/usr/share');
    expect(describeTree(shareIn(site.restore()))).toEqual(original);
    expect(describeTree(shareIn(site.restoreWithTar(3)))).toEqual(original);
  }, 900_000);
});
