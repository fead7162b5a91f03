// Helper threads join in only after some hundreds of files, so these trees have thousands.
import { join } from 'node:path';
import { plantSmallFiles } from '../bench/trees';
import { describeWith } from '../support/needs';
import { programPath, run, sh } from '../support/programs';
import { scratch } from '../support/scratch';
import { Site } from '../support/site';
import { describeTree, plantEveryKind } from '../support/tree';

describeWith(
  'root',
  'tar',
  'setfacl',
  'setfattr',
  'setcap',
  'setpriv',
  'unshare',
)('with helper threads at work', () => {
  const site = new Site(scratch());
  const reelTar = [process.execPath, programPath('reel-tar')];
  const inRoot = (script) => sh(script, reelTar, { cwd: site.root });
  let tree;

  beforeAll(() => {
    plantSmallFiles(join(site.source, 'a'), 12_000, { perDirectory: 700, least: 0, most: 3000 });
    // Last by name, so that it is met with the helpers running.
    plantEveryKind(join(site.source, 'z'));
    tree = describeTree(site.source);
  });

  test('reel-tar writes the same bytes as GNU tar', () => {
    const sums = inRoot('tar --sort=name -Scf - source | sha256sum; "$@" --sort=name -Scf - source | sha256sum').split(
      '\n',
    );
    expect(sums[1]).toBe(sums[0]);
  });

  test('reel-tar extracts the same tree as GNU tar', () => {
    inRoot(
      'tar --sort=name -H posix -cf archive source; mkdir by-gnu by-reel; tar -xf archive -C by-gnu; "$@" -xf archive -C by-reel',
    );
    expect(describeTree(join(site.root, 'by-reel/source'))).toEqual(describeTree(join(site.root, 'by-gnu/source')));
  });

  test('an owner that cannot be set is reported for every file', () => {
    inRoot('tar --owner=1 -cf foreign source/a; mkdir confined');
    const extract = (...tar) =>
      run('setpriv', ['--bounding-set=-chown', ...tar, '-xf', 'foreign', '-C', 'confined'], { cwd: site.root });
    const [ours, theirs] = [extract(...reelTar), extract('tar')];
    const complaints = ({ stderr }) => stderr.match(/source.*: Cannot change ownership.*/g).sort();
    expect([ours.status, complaints(ours)]).toEqual([theirs.status, complaints(theirs)]);
  });

  test('a full disk is reported for every file that it cuts short', () => {
    const script = `tar -cf plain source/a; mkdir small; mount -t tmpfs -o size=30m none small
      "$@" -xf plain -C small 2>errors || echo status $?; diff -rq source/a small/source/a | wc -l; grep -c 'Cannot write: No space' errors`;
    const [status, differing, reported] = run('unshare', ['-m', 'sh', '-c', script, 'sh', ...reelTar], {
      cwd: site.root,
    }).stdout.split('\n');
    expect([status, Number(differing) > 1000, reported]).toEqual(['status 2', true, differing]);
  });

  test('a job keeps everything, and then finds just what changed', () => {
    site.backup();
    expect(describeTree(site.restore())).toEqual(tree);
    inRoot(
      'cd source/a/group-0; echo more >>directory-16/file-11500.dat; rm directory-15/file-10600.dat; chmod 600 directory-17/file-11999.dat',
    );
    expect(site.backup()).toMatchObject({ files: 2, reasons: { content: 1, metadata: 1 } });
    expect(describeTree(site.restoreWithTar(2))).toEqual(describeTree(site.source));
  });
});
