// Helpers join a restore after some hundreds of files, so the ones that matter here come last by name.
import { join } from 'node:path';
import { plantSmallFiles } from '../bench/trees';
import { backUp } from '../support/in-process';
import { describeWith } from '../support/needs';
import { run, programPath, sh } from '../support/programs';
import { scratch } from '../support/scratch';
import { Site } from '../support/site';
import { describeTree } from '../support/tree';

describeWith(
  'root',
  'setfacl',
  'setfattr',
  'setcap',
  'unshare',
)('a restore with helpers', () => {
  const site = new Site(scratch());

  beforeAll(async () => {
    plantSmallFiles(join(site.source, 'a'), 900);
    const script = `mkdir z; cd z; for name in a b acl capable foreign noted; do echo $name >$name; done
      setfacl -m u:1:r acl; setcap cap_net_raw+p capable; chown 1:2 foreign; chmod 6755 foreign
      setfattr -n user.note -v 0x00ff noted; setfattr -n user.note -v here .; setfacl -d -m g:2:rx .`;
    sh(script, [], { cwd: site.source });
    await backUp(site);
  });

  test('gives each file its own owner and attributes, and no ACL from the target', () => {
    const target = site.newTarget();
    sh('setfacl -d -m u:3:rwx "$1"', [target]);
    site.json('restore', 'home', '--to', target);
    expect(describeTree(join(target, site.source))).toEqual(describeTree(site.source));
  });

  test('on a full disk, names every file that is missing and leaves no part of one', () => {
    const script = `mount -t tmpfs -o size=4m none "$1"; target=$1; shift; "$@" --to "$target" --json >report
      diff -rq source "$target$PWD/source" >differences; cat report`;
    const reel = [process.execPath, programPath('reel'), '--config', site.config, 'restore', 'home'];
    const { stdout } = run('unshare', ['-m', 'sh', '-c', script, 'sh', site.newTarget(), ...reel], { cwd: site.root });
    const { failures, files } = JSON.parse(stdout);
    const expected = failures.map(({ path }) => path.replace(/.*\/(source\/.*)\/(.*)/, 'Only in $1: $2'));
    expect(sh('cat differences', [], { cwd: site.root }).trim().split('\n').sort()).toEqual(expected.sort());
    expect([files > 512, files + failures.length]).toEqual([true, 906]);
  });
});
