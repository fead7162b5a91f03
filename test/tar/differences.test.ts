// Where GNU tar loses data, and reel-tar does not.
import { describeWith } from '../support/needs';
import { scratch, scratchInMemory } from '../support/scratch';
import { describeTree } from '../support/tree';
import { mustRun, runScript } from './shell';

describeWith(
  'root',
  'setpriv',
  'unshare',
)('deliberate differences', () => {
  test.each(['gnu', 'posix'])('a %s volume from another run is refused, although names and sizes agree', (format) => {
    const folder = scratch();
    mustRun(
      folder,
      `mkdir out; for run in a b; do
         (echo $run; seq 5000) >file; touch -d 2010-01-01 file; tar -H ${format} -cML 20 -f $run.1 -f $run.2 file
       done`,
    );
    const refused = runScript(folder, 'echo n a.2 | tar -xM -f a.1 -f b.2 -C out && head -1 out/file');
    expect(refused).toMatchObject({ status: 0, stdout: 'a\n', stderr: expect.stringContaining('from another run') });
    const insisted = runScript(folder, 'echo n b.2 | tar -xM -f a.1 -f b.2 -C out');
    expect(insisted).toMatchObject({ status: 2, stderr: expect.stringContaining('may be corrupt') });
  });

  test('a later posix volume alone gives an error, not a fragment', () => {
    const folder = scratch();
    mustRun(folder, 'mkdir out; seq 5000 >file; echo x >after; gnu --posix -cML 20 -f 1 -f 2 file after');
    const { status, stderr } = runScript(folder, 'tar -xf 2 -C out');
    expect([status, stderr]).toEqual([2, expect.stringContaining('file: Cannot extract -- file is continued')]);
    expect(mustRun(folder, 'ls -A out')).toBe('after\n');
  });

  test('a medium error does not pass for the end of a volume', () => {
    const folder = scratch();
    mustRun(
      folder,
      `seq 9000 >file; mkdir tapes; echo '{"version":1,"trigger":{"on":"write","skip":1,"effect":"EIO"}}' >tapes/.faults`,
    );
    const { status, stderr } = runScript(folder, 'tar -cM -f virtual:tapes -f second -g snapshot --remove-files file');
    expect([status, stderr]).toEqual([2, expect.stringContaining('Cannot write: Input/output error')]);
    expect(mustRun(folder, 'ls')).toBe('file\ntapes\n');
  });

  test('a full disk changes the volume', () => {
    const folder = scratch();
    const script =
      'mount -t tmpfs -o size=24k none small; tar -cM -f small/1 -f 2 file; gnu -xOM -f small/1 -f 2 | cmp - file; wc -c <small/1';
    expect(mustRun(folder, `mkdir small; seq 9000 >file; unshare -m sh -ec '${script}'`)).toBe('20480\n');
  });

  test('a mistyped device leaves no file in /dev', () => {
    const script = 'mount -t tmpfs none /dev; mknod /dev/null c 1 3; tar -cf /dev/nst7 file; ls /dev';
    const { stdout, stderr } = runScript(scratch(), `touch file; unshare -m sh -c '${script}'`);
    expect([stdout, stderr]).toEqual(['null\n', expect.stringContaining('/dev/nst7: Cannot open: No such file')]);
  });

  test('--remove-files spares a file that changed after it was read, and all files if they went to /dev/null', () => {
    const folder = scratch();
    mustRun(folder, 'echo a >a; seq 9000 >b; tar -cf /dev/null --remove-files a b');
    const { status } = runScript(
      folder,
      `tar -cf x --remove-files --checkpoint=2 --checkpoint-action='exec=echo more >>a' a b`,
    );
    expect([status, mustRun(folder, 'ls')]).toEqual([1, 'a\nx\n']);
  });

  test('--delete leaves a damaged archive as it is', () => {
    const folder = scratch();
    mustRun(folder, 'echo a >a; seq 9000 >b; gnu -cf x a b; truncate -s 30000 x; cp x before');
    expect(runScript(folder, 'tar --delete -f x a').status).toBe(2);
    mustRun(folder, 'cmp x before');
  });

  test('-k keeps an incremental extraction from removing anything', () => {
    const script = 'mkdir -p d out/d; touch d/a out/d/mine; gnu -cGf x d; tar -xGkf x -C out; ls out/d';
    expect(mustRun(scratch(), script)).toBe('a\nmine\n');
  });

  test.each([
    ['', '--backup=numbered'],
    ['--no-overwrite-dir', '--delay-directory-restore'],
    ['--keep-newer-files', ''],
  ])('a directory that is named again gets all its members, its mode and its time: %s %s', (policy, option) => {
    const script = `mkdir d out; touch d/{a,b}; chmod 555 d; touch -d @1000 d; gnu -cf t --no-recursion d d/a d d/b
      ordinary tar -xf t -C out ${policy} ${option}; ls out/d; stat -c '%a %Y' out/d`;
    expect(mustRun(scratch(), script)).toBe('a\nb\n555 1000\n');
  });

  test.each(['-U', '--recursive-unlink', '--backup=simple'])('%s spares a file that was stored twice', (option) => {
    const script = `mkdir out; echo new >f; echo old >out/f; gnu -cf t f f; tar -xf t -C out ${option}; cat out/f*`;
    expect(mustRun(scratch(), script)).toBe(option === '--backup=simple' ? 'new\nold\n' : 'new\n');
  });

  test('the member `.` gets its time last, also under a prefix', () => {
    const script = `mkdir s out; touch s/f; touch -d @1000 s; gnu -cf t --no-recursion -C s . f
      tar -xf t -C out --transform=s,^,p/,; stat -c %Y out/p`;
    expect(mustRun(scratch(), script)).toBe('1000\n');
  });

  test('a hard link whose target is too long for ustar is stored in full', () => {
    const script = `d=$(printf %099d 0); mkdir $d; echo data >$d/long; ln $d/long short
      tar -cf t -H ustar $d/long short; echo $?; gnu -xOf t short`;
    const { stdout, stderr } = runScript(scratch(), script);
    expect([stdout, stderr]).toEqual(['2\ndata\n', expect.stringContaining('/long: link name is too long')]);
  });

  test('-d finds that a sparse file has grown', () => {
    const { status, stdout } = runScript(scratch(), 'truncate -s 1M f; gnu -cSf t f; echo >>f; tar -df t');
    expect([status, stdout]).toEqual([1, expect.stringContaining('f: Size differs')]);
  });

  test('--overwrite keeps the set-uid bit of a file that had it already', () => {
    const script = 'touch f; chmod 4755 f; gnu -cf t f; tar -xpf t --overwrite; stat -c %a f';
    expect(mustRun(scratch(), script)).toBe('4755\n');
  });

  test('--keep-newer-files fails for a member whose place cannot be examined', () => {
    const script = 'mkdir d out; touch d/f out/d; gnu -cf t d/f; tar -xf t -C out --keep-newer-files';
    const { status, stderr } = runScript(scratch(), script);
    expect([status, stderr]).toEqual([2, expect.stringContaining('d/f: Cannot open: Not a directory')]);
  });

  test('-p gives a private directory its stored mode inside a set-gid one', () => {
    const script = 'mkdir -m 700 d; mkdir -m 2755 out; gnu -cf t d; tar -xpf t -C out; stat -c %a out/d';
    expect(mustRun(scratch(), script)).toBe('700\n');
  });

  test('an incremental extraction fails if an old file keeps the name of a hard link', () => {
    const script = `mkdir -p s/d out/s/d; echo new >s/a; ln s/a s/d/b; echo old >out/s/d/b; chmod 555 out/s/d
      gnu -cGf t s; ordinary tar -xGf t -C out`;
    const { status, stderr } = runScript(scratch(), script);
    expect([status, stderr]).toEqual([2, expect.stringContaining('s/d/b: Cannot hard link to ‘s/a’: File exists')]);
  });

  test('-O appends the holes of a sparse member in their places', () => {
    const script =
      'truncate -s 1M f; echo x >>f; gnu -cSf t f; echo a >out; tar -xOf t >>out; tail -c +3 out | cmp - f; echo $?';
    expect(mustRun(scratch(), script)).toBe('0\n');
  });

  test('-W refuses an archive that cannot be read back', () => {
    const { status, stderr } = runScript(scratch(), 'touch a; mkfifo p; cat p >/dev/null & tar -cWf p a');
    expect([status, stderr]).toEqual([2, expect.stringContaining('p: Cannot verify')]);
  });

  test('a million plain names are matched under any options, and a list past the limit is refused', () => {
    const folder = scratch();
    mustRun(folder, 'mkdir d; touch d/{7,x}; seq -f d/%.0f 1000000 >list');
    expect(mustRun(folder, 'tar -cvf t --anchored --ignore-case -X list d')).toBe('d/\nd/x\n');
    const { status, stderr } = runScript(folder, 'yes a | tar -cf t -X - d');
    expect([status, stderr]).toEqual([2, expect.stringContaining('more than 4,000,000 names')]);
  });

  test('a new remote archive can be made in /dev/shm', () => {
    const script = `touch a; printf '#!/bin/sh\\nexec /usr/sbin/rmt' >rsh; chmod +x rsh
      tar -cf localhost:$PWD/t --rsh-command=$PWD/rsh a; gnu -tf t`;
    expect(mustRun(scratchInMemory(), script)).toBe('a\n');
  });

  test('the only named directory, once renamed, is reported and stored in full', () => {
    const script = `mkdir d out; touch d/f; sleep .05; tar -cg s -f 0 d; mv d z; tar -cvg s -f 1 z 2>&1
      for n in 0 1; do gnu -xGf $n -C out; done; ls out/z`;
    expect(mustRun(scratch(), script)).toBe('tar: z: Directory has been renamed from ‘d’\nz/\nz/f\nf\n');
  });

  test('compression is recognised in a pipe too', () => {
    expect(mustRun(scratch(), 'touch a; gnu -cz a | tar -t')).toBe('a\n');
  });

  test('hard links survive --one-top-level, and -K heeds -C', () => {
    const script =
      'touch a; ln a b; gnu -cf x.tar a b; tar -xf x.tar --one-top-level; mkdir k; tar -xf x.tar -K a -C k; stat -c %h x/b k/a';
    expect(mustRun(scratch(), script)).toBe('2\n1\n');
  });

  test("GNU tar's cyclic renames are replayed under -C", () => {
    const folder = scratch();
    mustRun(
      folder,
      `mkdir -p s/{a,b} out; echo a >s/a/1; echo b >s/b/2; sleep .05; gnu --posix -cf 0 -g snapshot s
       mv s/a s/t; mv s/b s/a; mv s/t s/b; gnu --posix -cf 1 -g snapshot s; for n in 0 1; do tar -xGf $n -C out; done`,
    );
    expect(describeTree(`${folder}/out/s`)).toEqual(describeTree(`${folder}/s`));
  });
});
