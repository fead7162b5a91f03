import fc from 'fast-check';
import { formatGnuSnapshot, parseGnuSnapshot } from '../../snapshot/gnu-file';
import { describeWith } from '../support/needs';
import { scratch } from '../support/scratch';
import { describeTree } from '../support/tree';
import { mustRun, runScript } from './shell';

// The pause lets the clock that stamps files move on.
const PLANT = 'mkdir -p s/{a/in,b}; for f in top a/1 a/in/2 b/3; do echo $f >s/$f; done; sleep .05';
const FILES = `| grep -v '/$' | xargs`;

describeWith(
  'root',
  'setpriv',
  'getfattr',
)('listed-incremental archives', () => {
  const CHANGES = [
    'echo more >>s/a/1; rm s/top; ln s/b/3 s/a/twin',
    'mv s/a s/c; chmod 600 s/c/in/2',
    'rm -r s/b; mkdir -p s/x/y; mv s/c/in s/x/y/in; mv s/c s/b; echo new >s/c',
    'mv s/x/y s/t; mv s/x s/t/x; mv s/t s/x; rm s/c; mkdir s/c',
  ];

  test.each([
    ['snapshot', ['reel', 'gnu', 'reel', 'reel', 'reel']],
    ['snapshot', ['gnu', 'reel', 'gnu', 'reel', 'reel']],
    ['state.sqlite', ['reel', 'reel', 'reel', 'reel', 'reel']],
  ])('a chain in %s, written by %j, restores with either program', (snapshot, writers) => {
    const folder = scratch();
    mustRun(folder, 'mkdir by-gnu by-reel');
    [PLANT, ...CHANGES].forEach((change, level) => {
      mustRun(
        folder,
        `sleep .05; ${change}; sleep .05; ${writers[level]} --posix -cf ${level} -g ${snapshot} s
         for program in gnu reel; do $program -xGf ${level} -C by-$program; done`,
      );
      const expected = describeTree(`${folder}/s`);
      expect(describeTree(`${folder}/by-gnu/s`)).toEqual(expected);
      expect(describeTree(`${folder}/by-reel/s`)).toEqual(expected);
    });
    expect(mustRun(folder, `reel -c -g ${snapshot} s | gnu -t ${FILES} || :`)).toBe('\n');
  });

  describe.each(['snapshot', 'state.sqlite'])('%s', (snapshot) => {
    test('a file that was unreadable or excluded is stored next time', () => {
      const script = `${PLANT}; chown 1 s/top; chmod 600 s/top; sleep .05
        powerless tar -cf 0 -g ${snapshot} --exclude=3 s || :; tar -c -g ${snapshot} s | gnu -t ${FILES}`;
      expect(mustRun(scratch(), script)).toBe('s/top s/b/3\n');
    });

    test('is left alone by a trial run and by a failed one', () => {
      const folder = scratch();
      mustRun(folder, `${PLANT}; tar -cf 0 -g ${snapshot} s; cp ${snapshot} before; echo new >s/new`);
      expect(runScript(folder, `tar -cf /dev/null -g ${snapshot} s`).status).toBe(0);
      expect(runScript(folder, `tar -cf /dev/full -g ${snapshot} --level=0 s`).status).toBe(2);
      expect(mustRun(folder, `cmp before ${snapshot}; ls -A | xargs`).split(/\s/).sort()).toEqual(
        ['', '0', 'before', 's', snapshot].sort(),
      );
    });
  });

  test.each([
    ['0', String.raw`date +%s; find s -type d -printf '%D %i %p\n'`],
    ['1', String.raw`echo GNU tar-1.16-1; date '+%s 0'; find s -type d -printf '%Ts 0 %D %i %p\n'`],
  ])('format %s is read, and replaced by one that GNU tar reads', (_, write) => {
    const folder = scratch();
    mustRun(folder, `${PLANT}; sleep 1; (${write}) >snapshot; sleep .05; echo more >>s/a/1; sleep .05`);
    expect(mustRun(folder, `tar -c -g snapshot s | gnu -t ${FILES}`)).toBe('s/a/1\n');
    expect(mustRun(folder, `touch s/top; gnu -c -g snapshot s | gnu -t ${FILES}`)).toBe('s/top\n');
  });

  test('a damaged snapshot stops the run before the archive is touched', () => {
    const folder = scratch();
    mustRun(folder, `${PLANT}; gnu -cf 0 -g snapshot s; cp 0 before; truncate -s -3 snapshot`);
    expect(runScript(folder, 'tar -cf 0 -g snapshot s')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('Move it aside'),
    });
    mustRun(folder, 'cmp 0 before');
  });
});

test('snapshots read back as written, and any cut is refused or gives whole directories', () => {
  const name = fc.stringMatching(/^[ -~\n\xff]{1,8}$/);
  const time = fc.record({ sec: fc.integer(), nsec: fc.nat(999_999_999) }, { noNullPrototype: true });
  const number = fc.bigInt(0n, 2n ** 64n - 1n).map(String);
  const contents = fc.array(name).map((names) => `${names.map((one) => `N${one}\0`).join('')}\0`);
  const directory = fc.record({ path: name, nfs: fc.boolean(), mtime: time, device: number, inode: number, contents });
  fc.assert(
    fc.property(time, fc.array(directory), fc.nat(), (start, directories, cut) => {
      const text = formatGnuSnapshot(start, directories).toString('latin1');
      expect(parseGnuSnapshot(text)).toEqual({ start, directories });
      let found;
      try {
        found = parseGnuSnapshot(text.slice(0, cut % text.length)).directories;
      } catch (error) {
        return expect(error.code).toBe('bad-snapshot');
      }
      expect(found).toEqual(directories.slice(0, found.length));
    }),
    { seed: 5, numRuns: 200 },
  );
});
