// On slow storage the helpers start after a few dozen files, so a small tree shows all that they do.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { plantSmallFiles } from '../bench/trees';
import { attemptBackup, backUp } from '../support/in-process';
import { describeUnless } from '../support/needs';
import { programPath, sh } from '../support/programs';
import { scratchInMemory } from '../support/scratch';
import { Site } from '../support/site';
import { buildSlowStorage, mounting, slowStorageLacks, unmounting } from '../support/slow-storage';
import { describeTree } from '../support/tree';

describeUnless(slowStorageLacks())('on storage that takes 2 ms to answer', () => {
  const site = new Site(scratchInMemory(), { job: { exclude: ['left-out'], exclude_caches: true } });
  const files = join(site.root, 'files');
  const inRoot = (script) => sh(script, [process.execPath, programPath('reel-tar')], { cwd: site.root });
  const mountSource = () => inRoot(mounting('server', 'files', 'source', 2000));
  const mostWaiting = (mountpoint) => {
    inRoot(unmounting(mountpoint));
    return Number(readFileSync(join(site.root, `${mountpoint}.waiting`), 'utf8'));
  };
  const kept = (root) => describeTree(root).filter((line) => !/left-out|cache\b|\/z\b(?!\/)/.test(line));

  beforeAll(() => {
    buildSlowStorage(site.root);
    // With one file to a folder, only reading ahead across folders has anything to overlap.
    plantSmallFiles(join(files, 'a'), 250, { perDirectory: 1 });
    plantSmallFiles(join(files, 'b'), 100);
    inRoot(`mkdir -p files/z/{left-out,cache,closed}/inner; cd files/z
      echo secret >left-out/inner/f; echo cached >cache/inner/f; echo text >closed/inner/f; chmod 500 closed
      echo 'Signature: 8a477f597d28d172789f06886806bc55' >cache/CACHEDIR.TAG
      touch empty; ln -s empty link; echo both >one; ln one other; echo odd >$'\\xff name'; chown 1:2 empty
      for size in 70 700 700 1500; do head -c \${size}K /dev/urandom >size-$size-$RANDOM; done`);
  });

  afterAll(() => inRoot(`${unmounting('source')}; ${unmounting('out')}`));

  test('a backup has several folders under way at once, and then finds just what changed', async () => {
    mountSource();
    await backUp(site);
    expect(mostWaiting('source')).toBeGreaterThan(1);
    const stored = inRoot('tar -tf tapes/1/000001');
    expect(stored).toContain('cache/CACHEDIR.TAG');
    expect(stored).not.toMatch(/left-out|cache\/inner/);
    expect(kept(site.restoreWithTar(1))).toEqual(kept(files));

    inRoot('cd files/a/group-4; echo more >>directory-240/*; rm directory-241/*; mv directory-242 moved');
    mountSource();
    expect(await attemptBackup(site)).toMatchObject({ status: 'ok', files: 1, reasons: { content: 1 } });
    expect(kept(site.restoreWithTar(2))).toEqual(kept(files));
  });

  test.each(['server', 'disk'])('reel-tar writes the same bytes as GNU tar, from a %s', (kind) => {
    const archive = (tar) =>
      inRoot(`${tar} --sort=name --hard-dereference -cvf archive -C source . ; sha256sum archive`);
    inRoot(mounting('server', 'files', 'source', 0));
    const expected = archive('tar');
    inRoot(mounting(kind, 'files', 'source', 2000));
    expect(archive('"$@"')).toBe(expected);
  });

  test('a backup from a disk comes back', async () => {
    const other = new Site(scratchInMemory(), { job: { sources: [site.source] } });
    inRoot(mounting('disk', 'files', 'source', 2000));
    await backUp(other);
    other.json('restore', 'home', '--to', join(other.root, 'out'));
    expect(describeTree(join(other.root, 'out', site.source))).toEqual(describeTree(files));
  });

  test('a restore replaces files, and writes neither a damaged one nor through a link', () => {
    const restored = `out-files${site.source}`;
    const group = `${restored}/a/group-4`;
    inRoot(`mkdir -p outside ${group}/directory-{230/file-230.dat/mine,231,232}
      echo old >${group}/directory-231/file-231.dat; ln -s "$PWD/outside/f" ${group}/directory-232/file-232.dat`);
    site.flipBit(1, 1, readFileSync(join(files, 'a/group-4/directory-233/file-233.dat')).subarray(-64));
    inRoot(mounting('server', 'out-files', 'out', 2000));
    const report = site.attempt('restore', 'home', '--to', join(site.root, 'out'));
    expect(mostWaiting('out')).toBeGreaterThan(1);

    expect(report).toMatchObject({
      failures: [{ path: expect.stringContaining('file-230.dat') }],
      damaged: [expect.stringContaining('file-233.dat')],
      files: Number(inRoot(`find ${restored} ! -type d -printf x | wc -c`)),
    });
    expect(inRoot(`ls -A outside; ls -A ${group}/directory-233`)).toBe('');
    const others = (root) => kept(root).filter((line) => !/directory-23[03]/.test(line));
    expect(others(join(site.root, restored))).toEqual(others(files));
  });
});
