import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { backUp } from '../support/in-process';
import { MountingSite } from '../support/mounting-site';
import { describeWith } from '../support/needs';
import { eventually, programPath, sh, start } from '../support/programs';
import { scratch } from '../support/scratch';
import { Site } from '../support/site';

const failed = (site, report) => report.failures.map(({ path }) => path.slice(site.source.length + 1));

describeWith(
  'root',
  'unshare',
  'nsenter',
  'setpriv',
)('a file that cannot be written costs only itself', () => {
  test('on a full disk, where its old version stays', () => {
    const site = new MountingSite();
    site.sh('head -c 3M /dev/urandom >source/big; put source/small; disk out -o size=2m');
    site.backup();
    site.sh(`put out${site.source}/big old`);
    const report = site.attempt('restore', 'home', '--to', 'out');
    expect([report.exit, failed(site, report), site.files(`out${site.source}`)]).toEqual([
      2,
      ['big'],
      ['big', 'small'],
    ]);
    expect(site.sh(`cat out${site.source}/big`)).toBe('old\n');
  });

  test('in a read-only folder, even if it is the first name of a hard link', () => {
    const site = new MountingSite();
    site.sh('put source/a/f; put source/z/g; ln source/a/f source/z/link');
    site.backup();
    site.sh(`disk out${site.source}/a -o ro`);
    const report = site.attempt('restore', 'home', '--to', 'out');
    expect([failed(site, report), site.files(`out${site.source}`)]).toEqual([['a/f'], ['z/g', 'z/link']]);
  });

  test("in another user's closed folder, while the user's own read-only folders take their files", () => {
    const site = new MountingSite();
    site.sh('put source/a/f; put source/g; chmod 555 source');
    site.backup();
    site.sh(`mkdir -p out${site.source}/a; chmod 555 out${site.source}`);
    site.becomeNobody();
    site.sh(`chown 0 out${site.source}/a; chmod 700 out${site.source}/a`);
    const report = site.attempt('restore', 'home', '--to', 'out');
    expect([report.files, site.files(`out${site.source}`)]).toEqual([1, ['g']]);
    expect(site.attempt('restore', 'home', '--to', 'out', '--keep-existing').failures).toHaveLength(1);
  });

  test('a hard link across two file systems becomes a copy, holes and all', () => {
    const site = new MountingSite();
    site.sh('cd source; put a; truncate -s 1G a; chmod 640 a; mkdir m; ln a m/b; ln a m/c; ln a z');
    site.backup();
    site.sh(`disk out${site.source}/m -o size=1m`);
    const report = site.json('restore', 'home', '--to', 'out');
    expect(report).toMatchObject({ files: 4, notices: [{ message: expect.stringContaining('is a copy') }] });
    const described = site.sh(`cd out${site.source}; head -n1 m/c; stat -c '%h %a %s' a m/b`);
    expect(described).toBe(`text\n2 640 ${2 ** 30}\n2 640 ${2 ** 30}\n`);
  });
});

describeWith(
  'root',
  'unshare',
  'nsenter',
  'mkfs.exfat',
  'mount.exfat-fuse',
)('on a target that folds case', () => {
  test('one name never overwrites the other, in this restore or the next', () => {
    const site = new MountingSite();
    site.sh('cd source; put Readme 1; put readme 2; put Dir/f 3; put dir/f 4; put É 5; put é 6; put other; ln other z');
    site.backup();
    site.sh(`truncate -s 8M image; mkfs.exfat image; mkdir out; loop=$(losetup --find --show image)
             mount.exfat-fuse $loop out >/dev/null 2>&1; losetup --detach $loop`);
    try {
      for (const options of [[], ['--delete']]) {
        const report = site.attempt('restore', 'home', '--to', 'out', ...options);
        expect([report.exit, failed(site, report).sort()]).toEqual([2, ['dir', 'dir/f', 'readme', 'é']]);
        expect(site.sh(`cd out${site.source}; cat Readme Dir/f É z`)).toBe('1\n3\n5\ntext\n');
      }
    } finally {
      site.sh('umount out');
    }
  });
});

describeWith(
  'root',
  'unshare',
  'nsenter',
  'chattr',
  'bsdtar',
)('immutable, append-only and no-dump flags', () => {
  test('come back by reel, also over themselves, and by bsdtar', () => {
    const site = new MountingSite();
    site.sh(`disk source; disk out; disk bsd; cd source; put fixed; ln fixed link; put log; put skip; put dir/plain
             chattr +i fixed dir; chattr +a log; chattr +d skip log`);
    const flagsIn = (folder) => site.sh(`cd ${folder}; lsattr -d fixed link log skip dir dir/plain | tr -d -`);
    site.backup();
    for (let again = 0; again < 2; again++) {
      expect(site.json('restore', 'home', '--to', 'out').files).toBe(5);
      expect(flagsIn(`out${site.source}`)).toBe('i fixed\ni link\nad log\nd skip\ni dir\n dir/plain\n');
    }
    expect(readFileSync(site.tapeFile(1, 1), 'latin1')).toContain('SCHILY.fflags=sappnd,nodump\n');
    site.sh(`bsdtar -xpf ${site.tapeFile(1, 1)} -C bsd '*/log' '*/skip'`);
    expect(site.sh(`cd bsd${site.source}; lsattr log skip | tr -d -`)).toBe('ad log\nd skip\n');
  });

  test('a lock that the run did not have stands', () => {
    const site = new MountingSite();
    site.sh('disk source; put source/a old; put source/dir/b; put source/c');
    site.backup();
    site.sh('cd source; put a new; rm c dir/b; chattr +i a; chattr +a dir');
    const report = site.attempt('restore', 'home', '--to', site.inPlace('source'));
    expect([failed(site, report), site.files('source'), site.sh('cat source/a')]).toEqual([
      ['a', 'dir/b'],
      ['a', 'c'],
      'new\n',
    ]);
  });
});

describe('verify --compare', () => {
  test('skips a terabyte of holes, and notices data in one', async () => {
    const site = new Site(scratch());
    const write = (text, at) =>
      sh(`printf '${text}' | dd of=disk bs=1 seek=${at} conv=notrunc status=none`, [], { cwd: site.source });
    sh('truncate -s 1T disk', [], { cwd: site.source });
    write('data', '9M');
    await backUp(site);
    expect(site.json('verify', 'home', '--compare').differences).toEqual([]);
    write('x', '700G');
    expect(site.attempt('verify', 'home', '--compare').differences).toMatchObject([{ message: 'its content differs' }]);
  });
});

describeWith('strace')('verify --compare, where holes cannot be found', () => {
  test('stops on SIGTERM', async () => {
    const site = new Site(scratch());
    sh('truncate -s 8T disk', [], { cwd: site.source });
    await backUp(site);
    const [trace, disk] = [join(site.root, 'trace'), join(site.source, 'disk')];
    const strace = ['-f', '-o', trace, '-P', disk, '-e', 'trace=lseek', '-e', 'inject=lseek:error=EINVAL'];
    const running = start('strace', [
      ...strace,
      process.execPath,
      programPath('reel'),
      '-c',
      site.config,
      'verify',
      'home',
      '--compare',
    ]);
    await eventually(() => existsSync(trace) && readFileSync(trace, 'utf8').includes('INJECTED'));
    const { pid } = running.child;
    process.kill(Number(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').trim()), 'SIGTERM');
    expect(await running.done).toMatchObject({ status: 2, stderr: expect.stringContaining('stopped by SIGTERM') });
  });
});
