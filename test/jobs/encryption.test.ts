// Encrypted and compressed pools through a site's life: with and without keys, copied, resumed and scanned.
import { chmodSync, existsSync, readdirSync, readFileSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { evacuate } from '../../jobs/copy/evacuate';
import { attemptBackup, backUp, restoreRun, withContext } from '../support/in-process';
import { describeWith } from '../support/needs';
import { noise, sh } from '../support/programs';
import { writeFiles } from '../support/scratch';
import { contentsOf } from '../support/tree';
import { copyingSite, copyTo, restoreFrom, scanDrive } from './copy-support';
import {
  commandsIn,
  encodedSite,
  ENCODINGS,
  newKey,
  partFiles,
  poolWith,
  prose,
  restorePaths,
  restoreWithStockTools,
  tapeFilesIn,
} from './encoding-support';
import {
  expectRestores,
  loseCatalog,
  restorableIds,
  scanTapes,
  settle,
  tapeStates,
  verifyRun,
} from './history-support';
import { attempt, breakOff, siteWithFiles } from './resume-support';

const FILES = { 'SECRET-folder/SECRET-name': 'SECRET-content', big: noise(400_000), text: prose(200_000) };
const withKey = (site, key?) => site.configure({ pool: { identity: key?.file } });
const holding = (files: string[], text: string) => files.filter((file) => readFileSync(file).includes(text));
const inDrive = (site) => readFileSync(join(site.tapes, '.drive'), 'utf8');
const describeWithTools = describeWith('age', 'zstd', 'tar');

/** A site that has no key. */
async function backedUp(encoding = 'age and zstd', settings = {}) {
  const { site, key } = encodedSite(encoding, settings);
  withKey(site, undefined);
  writeFiles(site.source, FILES);
  settle();
  return { site, key, report: await backUp(site) };
}

describeWithTools('on tape', () => {
  test('only labels and seals are readable', async () => {
    const { site, key } = await backedUp('age');
    writeFiles(site.source, { 'SECRET-later': 'SECRET' });
    await backUp(site);
    const files = tapeFilesIn(site.tapes);
    expect([...holding(files, 'SECRET'), ...holding(files, site.source)]).toEqual([]);

    const encrypted = files.filter((file) => readFileSync(file, 'latin1').startsWith('age-encryption.org/v1\n'));
    const plain = files.filter((file) => !encrypted.includes(file));
    for (const file of plain)
      expect(sh('tar -tf "$1"', [file])).toMatch(/^(\S+\nreel-label|reel-seal)\.json\nRESTORE.txt\n$/);
    const indexes = holding(encrypted, '-> reel-index\n');
    expect(indexes).toHaveLength(2);
    for (const index of indexes) expect(sh('age -d -i "$1" "$2" | tar -xO', [key.file, index])).toContain('SECRET-');
    const macs = encrypted.map((file) => /^--- .*\n[^]{16}/m.exec(readFileSync(file, 'latin1'))[0]);
    expect(new Set(macs).size).toBe(encrypted.length);
    expect(contentsOf(restoreWithStockTools(site, key, [1, 2]))).toBe(contentsOf(site.source));
  });

  test.each(ENCODINGS)(
    "with %s, the label's commands find the parts and restore them from a drive",
    async (encoding) => {
      const { site, key } = await backedUp(encoding);
      const commands = commandsIn(site.tapeFile(1, 0));
      const list = sh(`set +e; ${commands.at(-2)}`, [], { env: { ...process.env, TAPES: site.tapes } });
      const parts = partFiles(site.tapes, 1);
      expect(list.match(/^\S+(?=: reel run 1 .*, needs .* Volume \d+$)/gm)).toEqual(parts);

      // The drive is a link to a tape file, and each rewind stands for the loading of the next tape.
      const mt = `cd "\${2%/*}"; if [ $3 = rewind ]; then echo >>loads; else ln -sf tapes/$(wc -l <loads)/00000$4 "$2"; fi`;
      writeFiles(site.root, { 'bin/mt': `#!/bin/sh\n${mt}\n` });
      chmodSync(join(site.root, 'bin/mt'), 0o755);
      const env = {
        ...process.env,
        PATH: `${site.root}/bin:${process.env.PATH}`,
        TAPE: join(site.root, 'drive'),
        KEY: key.file,
      };
      const target = site.newTarget();
      const input = `${'1\n'.repeat(parts.length)}\n`;
      sh('sh -c "$1"', [commands.find((command) => command.includes('Load the next part'))], {
        cwd: target,
        env,
        input,
      });
      expect(contentsOf(join(target, site.source))).toBe(contentsOf(site.source));
    },
  );

  test('compression saves tape, and a higher level more', async () => {
    const sizes = [];
    for (const compress of ['none', 'zstd', 'zstd:12']) {
      const { site } = encodedSite('zstd', { drive: { capacity: '8MiB' }, pool: { compress } });
      const code = readFileSync(require.resolve('typescript')).subarray(0, 800_000);
      writeFiles(site.source, { a: noise(100_000), code });
      sizes.push((await backUp(site)).tapeBytes);
    }
    expect([sizes[1] < sizes[0] / 2, sizes[2] < sizes[1]]).toEqual([true, true]);
  });

  test('a plain pool writes no document of version 3, and an encoded one does', async () => {
    const { site } = await backedUp('none');
    expect(holding(tapeFilesIn(site.tapes), '"version": 3')).toEqual([]);
    expect(holding(tapeFilesIn(site.tapes), 'zstd')).toEqual([]);
    site.configure({ pool: { compress: 'zstd' }, drive: { capacity: '4MiB' } });
    await backUp(site);
    expect(holding(tapeFilesIn(site.tapes), '"version": 3')).toHaveLength(2);
  });

  test('the longest names and the most recipients fit a seal, and any one key opens the run', async () => {
    const keys = Array.from({ length: 16 }, newKey);
    const [job, pool, host] = ['j', 'p', 'h'].map((letter) => letter.repeat(64));
    const { site } = encodedSite('none', { drive: { block_size: 512 } });
    const settings = { auto_label: true, compress: 'zstd', encrypt_to: keys.map(({ recipient }) => recipient) };
    const copy_to = [{ pool: `${pool.slice(1)}2`, drive: 'vault' }];
    const jobs = { [job]: { sources: [site.source], drive: 'vault', pool, copy_to } };
    const pools = { [pool]: { ...settings, identity: keys[15].file }, [copy_to[0].pool]: settings };
    site.configure({ extra: { host, pools, jobs } });
    writeFiles(site.source, { file: 'content' });
    site.json('backup', job);
    loseCatalog(site);
    expect(await scanTapes(site)).toMatchObject({ runs: [1], warnings: [], locked: [] });
  });

  test('an index that is larger than a tape is cut into age files', async () => {
    const { site } = encodedSite('age and zstd', { drive: { capacity: '90KiB', block_size: '8KiB' } });
    for (let file = 0; file < 1000; file++) symlinkSync('x', join(site.source, `${'long name '.repeat(5)}${file}`));
    await backUp(site);
    expect(holding(tapeFilesIn(site.tapes), '-> reel-index\n').length).toBeGreaterThan(2);
    loseCatalog(site);
    expect(await scanTapes(site)).toMatchObject({ runs: [1], warnings: [] });
    expect(await verifyRun(site)).toMatchObject({ files: 1000, faults: [] });
  });
});

describeWithTools('a machine with no key', () => {
  test('appends, verifies after each run, and recycles', async () => {
    const settings = { drive: { slots: 8 }, pool: { retention: '0s' }, job: { verify: true } };
    const { site, key, report } = await backedUp('age and zstd', settings);
    expect(report).toMatchObject({ verified: true, sealsOnly: true });
    expect((await backUp(site)).parts[0].label).toBe(report.parts.at(-1).label);
    for (let night = 0; night < 6; night++) await backUp(site, 'full');
    expect(await restorableIds(site)).not.toContain(1);
    withKey(site, key);
    await expectRestores(site);
  });

  test('finds damage to a part or an index, and takes back a passing read error', async () => {
    const { site } = await backedUp('age', { drive: { capacity: '4MiB' } });
    site.inject({ badRecords: [{ slot: 1, file: 1, record: 5 }] });
    expect((await verifyRun(site)).faults).toEqual(['tape nightly-0001, file 1: record 5 cannot be read']);
    expect(await restorableIds(site)).toEqual([]);
    site.inject();
    expect(await verifyRun(site)).toMatchObject({ sealsOnly: true, files: 0, faults: [] });
    expect(await restorableIds(site)).toEqual([1]);

    site.flipBit(1, 3, 3000);
    expect((await verifyRun(site)).faults).toEqual(['tape nightly-0001, file 3: the index is damaged']);
    site.flipBit(1, 1, 300_000);
    expect((await verifyRun(site)).faults).toContain('tape nightly-0001, file 1: the part does not match its checksum');
    expect(await backUp(site)).toMatchObject({ level: 'full' });
  });

  test('is refused a restore before a tape is moved or a file is touched', async () => {
    const { site, key } = await backedUp();
    const before = inDrive(site);
    const options = { delete: true, keepExisting: false, numericOwner: false };
    const target = site.newTarget();
    writeFiles(target, { [join(site.source, 'stray')]: '' });
    const other = newKey();
    for (const held of [undefined, other]) {
      withKey(site, held);
      const message = expect.stringMatching(`run 1 is encrypted to ${key.recipient}, .*${held?.recipient ?? 'no key'}`);
      await expect(restorePaths(site, [], { target, options })).rejects.toMatchObject({ code: 'no-key', message });
    }
    expect([inDrive(site), readdirSync(join(target, site.source))]).toEqual([before, ['stray']]);
    expect(await restorePaths(site, [], { isDryRun: true })).toMatchObject({ files: 3 });
    expect(await restorableIds(site)).toEqual([1]);
  });

  test('scans well enough to go on backing up, and keeps the runs for a scan with the key', async () => {
    const { site, key } = await backedUp();
    expect(await scanTapes(site)).toMatchObject({ locked: [], warnings: [], notRestorable: [] });
    const old = contentsOf(site.source);
    const states = await tapeStates(site);
    loseCatalog(site);
    const locked = [{ run: 1, recipients: [key.recipient] }];
    expect(await scanTapes(site)).toMatchObject({ runs: [], warnings: [], locked });
    expect((await tapeStates(site)).sort()).toEqual(states.sort());

    writeFiles(site.source, { later: 'later' });
    expect(await backUp(site)).toMatchObject({ run: 2, level: 'full' });
    withKey(site, key);
    expect(await scanTapes(site)).toMatchObject({ runs: [1], warnings: [], locked: [] });
    expect(contentsOf(await restoreRun(site, 1))).toBe(old);
    withKey(site, undefined);
    expect(await verifyRun(site, 1)).toMatchObject({ faults: [] });
  });
});

describeWithTools('changed settings', () => {
  test('affect new runs only, on the same tape, and each run needs only its own key', async () => {
    const { site, key: first } = await backedUp('none', { drive: { capacity: '4MiB' } });
    const second = newKey();
    for (const [name, key] of Object.entries({ first, second })) {
      site.configure({ pool: { encrypt_to: key.recipient, compress: 'zstd' } });
      writeFiles(site.source, { [name]: name });
      settle();
      expect((await backUp(site)).parts).toMatchObject([{ label: 'nightly-0001' }]);
    }
    expect(await restorePaths(site, ['big'])).toMatchObject({ files: 1, faults: [] });
    withKey(site, second);
    expect(await restorePaths(site, ['big', 'second'])).toMatchObject({ files: 2, faults: [] });
    await expect(restorePaths(site)).rejects.toThrow(`run 2 is encrypted to ${first.recipient}`);
    expect(contentsOf(site.restore('--identity', first.file))).toBe(contentsOf(site.source));
    // The tape's label says nothing of age, but the seals do.
    expect(existsSync(join(restoreWithStockTools(site, second, [3]), 'second'))).toBe(true);
  });

  test('do not put the name of a damaged file into a plain index', async () => {
    const { site, key } = await backedUp('age', { drive: { capacity: '4MiB' } });
    withKey(site, key);
    site.flipBit(1, 1, statSync(site.tapeFile(1, 1)).size - 100);
    site.flipBit(1, 1, 1000);
    expect((await verifyRun(site)).damaged).not.toEqual([]);
    writeFiles(site.root, { 'public/file': '' });
    site.configure({ pool: { encrypt_to: undefined }, job: { sources: [join(site.root, 'public')] } });
    await backUp(site);
    expect(holding(tapeFilesIn(site.tapes), site.source)).toEqual([]);
    loseCatalog(site);
    await scanTapes(site);
    expect(await restorableIds(site)).toEqual([2]);
  });
});

describeWithTools('a copy', () => {
  function siteFor(from: string, to: string, extra = {}) {
    const key = newKey();
    const pools = { offsite: { auto_label: true, ...poolWith(to, key) } };
    const site = copyingSite({ pool: poolWith(from, key), extra: { pools, ...extra } });
    return { site, key, pools };
  }

  test.each([
    ['none', 'age and zstd', 'shelf'],
    ['age and zstd', 'age', 'shelf'],
    ['age', 'age and zstd', 'vault'],
  ])("from %s takes its pool's %s, in drive %s", async (from, to, drive) => {
    const { site, key } = siteFor(from, to, { spool_size: '160KiB' });
    await backUp(site);
    expect(await copyTo(site, { drive })).toMatchObject({ status: 'ok', runs: [1] });
    if (drive === 'shelf') {
      const shelf = join(site.root, 'shelf');
      expect(holding(tapeFilesIn(shelf), 'MARK')).toEqual([]);
      expect(contentsOf(restoreWithStockTools(site, key, [1], shelf))).toBe(contentsOf(site.source));
    }
    loseCatalog(site);
    for (const name of new Set(['vault', drive])) expect(await scanDrive(site, name)).toMatchObject({ warnings: [] });
    const { tree, tapes } = await restoreFrom(site, 'offsite');
    expect([contentsOf(tree), tapes[0]]).toEqual([contentsOf(site.source), 'offsite-0001']);
  });

  test('of a plain run needs no key, and a restore with none reads the plain one', async () => {
    const { site, key, pools } = siteFor('none', 'age');
    site.configure({ extra: { pools: { offsite: { ...pools.offsite, identity: undefined } } } });
    await backUp(site);
    expect(await copyTo(site)).toMatchObject({ status: 'ok' });
    await withContext(site, ({ catalog }) => catalog.tapes.update(1, { place: 'bank' }));
    expect(await restoreFrom(site)).toMatchObject({ faults: [], tapes: ['nightly-0001', 'nightly-0002'] });
    await expect(restoreFrom(site, 'offsite')).rejects.toThrow(key.recipient);
  });

  test('of an encrypted run, as in an evacuation, is refused without the key', async () => {
    const { site, key } = siteFor('age and zstd', 'none');
    await backUp(site);
    const evacuateFirst = () =>
      withContext(site, (context, { pool, drive }) =>
        evacuate(context, { tape: context.catalog.tapes.byId(1), pool, drive }),
      );
    withKey(site, undefined);
    const before = inDrive(site);
    const refused = { code: 'no-key', error: expect.stringContaining(key.recipient) };
    expect([await copyTo(site), await evacuateFirst()]).toMatchObject([refused, { ...refused, retired: false }]);
    expect([inDrive(site), tapeFilesIn(join(site.root, 'shelf'))]).toEqual([before, []]);

    withKey(site, key);
    expect(await evacuateFirst()).toMatchObject({ status: 'ok', retired: true });
    expect(await copyTo(site)).toMatchObject({ status: 'ok' });
    expect(holding(tapeFilesIn(join(site.root, 'shelf')), 'FIRST-MARK')).toHaveLength(1);
  });
});

describeWithTools('a run that broke off', () => {
  test.each(['age', 'age and zstd'])('with %s is resumed with no key', async (encoding) => {
    const key = newKey();
    const site = siteWithFiles({ pool: { ...poolWith(encoding, key), identity: undefined } });
    await breakOff(site, { skip: 30 });
    expect(await attempt(site)).toMatchObject({ status: 'ok', resumed: 1 });
    expect(await verifyRun(site)).toMatchObject({ faults: [] });
    withKey(site, key);
    expect(contentsOf(restoreWithStockTools(site, key, [1, 2]))).toBe(contentsOf(site.source));
    loseCatalog(site);
    expect(await scanTapes(site)).toMatchObject({ warnings: [] });
    await expectRestores(site);
  });

  test('in the clear is not resumed once its pool is encrypted', async () => {
    const site = siteWithFiles();
    await breakOff(site);
    site.configure({ pool: poolWith('age', newKey()) });
    const notices = [expect.stringContaining("the pool's encryption or compression has changed")];
    expect(await attemptBackup(site, 'full')).toMatchObject({ resumed: null, files: 6, notices });
  });
});
