// What one file costs to restore from an encrypted or compressed run, and what damage costs.
import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { backUp, withContext } from '../support/in-process';
import { describeWith } from '../support/needs';
import { noise, run, sh } from '../support/programs';
import { writeFiles } from '../support/scratch';
import { encodedSite, ENCODINGS, partFiles, prose, restorePaths, tapeFilesIn } from './encoding-support';
import { loseCatalog, scanTapes, verifyRun } from './history-support';

const MIB = 2 ** 20;
const nameOf = (number: number) => `file-${String(number).padStart(3, '0')}`;

function plant(site, count: number, size: number) {
  for (let number = 0; number < count; number++)
    writeFiles(site.source, { [nameOf(number)]: number % 4 ? noise(size, number) : prose(size, number) });
}

/** The numbers of the files that are not there. The others must be right. */
function missingFrom(site, tree: string): number[] {
  const restored = readdirSync(tree);
  const wrong = restored.filter(
    (name) => !readFileSync(join(tree, name)).equals(readFileSync(join(site.source, name))),
  );
  expect(wrong).toEqual([]);
  return readdirSync(site.source).flatMap((name) => (restored.includes(name) ? [] : [Number(name.slice(-3))]));
}

describeWith(
  'age',
  'zstd',
  'tar',
)('one file', () => {
  async function expectSpacing(site, request = {}) {
    for (const number of [0, 23, 47]) {
      const { bytesRead, bytes, tree } = await restorePaths(site, [nameOf(number)], request);
      expect(missingFrom(site, tree)).toHaveLength(47);
      expect(bytesRead - bytes).toBeLessThan(4 * MIB);
    }
  }

  test.each([
    ['age and zstd', '256KiB'],
    ['zstd', '1MiB'],
  ])('with %s and %s records is spaced to, also after a scan and with the index lost', async (encoding, size) => {
    const { site } = encodedSite(encoding, { drive: { capacity: '14MiB', block_size: size, slots: 3 } });
    plant(site, 48, 500_000);
    expect((await backUp(site)).parts).toHaveLength(2);
    await expectSpacing(site);
    loseCatalog(site);
    expect(await scanTapes(site)).toMatchObject({ runs: [1], warnings: [] });
    await expectSpacing(site);

    loseCatalog(site);
    site.flipBit(2, 3, 3000);
    expect(await scanTapes(site)).toMatchObject({ runs: [1], warnings: [expect.stringMatching(/is damaged/)] });
    await expectSpacing(site);
  });

  test('comes back with no seek points at all', async () => {
    const { site } = encodedSite('zstd', { drive: { capacity: '8MiB' } });
    plant(site, 8, 500_000);
    await backUp(site);
    await withContext(site, ({ catalog }) =>
      expect(catalog.db.prepare('DELETE FROM seek_points').run().changes).toBe(3),
    );
    expect(missingFrom(site, (await restorePaths(site, [nameOf(7)])).tree)).toEqual([0, 1, 2, 3, 4, 5, 6]);
  });
});

describeWith(
  'age',
  'zstd',
  'tar',
)('damage', () => {
  // A record and the chunks and frames at both its ends come to at most 272 KiB.
  const MOST_LOST = 8;

  async function prepared(encoding, capacity = '4MiB') {
    const made = encodedSite(encoding, { drive: { capacity, block_size: '16KiB' } });
    plant(made.site, 24, 40_000);
    await backUp(made.site);
    return made;
  }

  async function expectFewLost(site) {
    const { tree, damaged } = await restorePaths(site);
    const missing = missingFrom(site, tree);
    expect(damaged).toEqual(missing.map((number) => join(site.source, nameOf(number))));
    expect(Math.max(...missing) - Math.min(...missing)).toBeLessThan(MOST_LOST);
    return missing;
  }

  test.each(ENCODINGS)('with %s, a bad record costs only the files near it, even the first', async (encoding) => {
    const { site } = await prepared(encoding);
    const last = Math.ceil(statSync(site.tapeFile(1, 1)).size / 16384) - 1;
    for (const record of [0, 3, 4, 21, 32, last]) {
      site.inject({ badRecords: [{ slot: 1, file: 1, record }] });
      expect((await expectFewLost(site)).length).toBeGreaterThan(0);
    }
  });

  test.each(ENCODINGS)('with %s, so does a flipped bit, and a verify finds it', async (encoding) => {
    const { site } = await prepared(encoding);
    const marker = readFileSync(site.tapeFile(1, 1)).indexOf('512a4d1814000000', 200_000, 'hex');
    // In the label, in the data, and in a marker where one can be seen.
    for (const at of [60, 400_000, ...(marker < 0 ? [] : [marker + 21])]) {
      site.flipBit(1, 1, at);
      expect((await expectFewLost(site)).length > 0).toBe(at !== 60);
      expect((await verifyRun(site)).faults).not.toEqual([]);
      site.flipBit(1, 1, at);
    }
    expect(await verifyRun(site)).toMatchObject({ files: 24, faults: [] });
  });

  test('the markers of a part that was itself backed up mislead nobody', async () => {
    const { site: inner } = await prepared('zstd');
    const { site } = encodedSite('zstd', { drive: { capacity: '4MiB' } });
    writeFiles(site.source, { 'file-000': readFileSync(inner.tapeFile(1, 1)), 'file-001': noise(1000) });
    await backUp(site);
    site.inject({ badRecords: [{ slot: 1, file: 1, record: 0 }] });
    expect(missingFrom(site, (await restorePaths(site)).tree)).toEqual([0]);
  });

  test.each(ENCODINGS)('with %s, a lost tape costs only its files, also with the stock tools', async (encoding) => {
    const { site, key } = await prepared(encoding, '256KiB');
    const parts = partFiles(site.tapes, 1);
    const { streamStart, streamEnd } = JSON.parse(sh('tar -xOf "$1" reel-seal.json', [site.tapeFile(2, 2)]));
    rmSync(join(site.tapes, '2'), { recursive: true });
    const missing = missingFrom(site, (await restorePaths(site)).tree);
    expect(missing.length).toBeGreaterThan(0);
    expect(missing.length).toBeLessThanOrEqual(Math.ceil((streamEnd - streamStart) / 41_000) + 1);
    expect(tapeFilesIn(site.tapes)).not.toContain(parts[1]);

    const target = site.newTarget();
    const decode = `${encoding.includes('age') ? 'age -d -i "$0"' : 'cat'} "$f"; done${encoding.includes('zstd') ? ' | zstd -d' : ''}`;
    run('sh', ['-c', `for f; do ${decode} | tar -xp --ignore-zeros -f -`, key.file, ...parts.slice(2)], {
      cwd: target,
    });
    const before = Array.from({ length: missing.at(-1) + 1 }, (_, number) => number);
    expect(missingFrom(site, join(target, site.source))).toEqual(before);
  });
});
