import { VirtualLibrary } from '../../device/virtual/library';
import { backUp } from '../support/in-process';
import type { Site } from '../support/site';
import { expectRestores, loseCatalog, scanTapes, settle, smallSite, tapeStates } from './history-support';
import { backUpTo, HOUR, labelsOf, letTimePass, tapeNamed, writeNoise } from './rotation-support';

const load = (site: Site, slot: number) => new VirtualLibrary(site.tapes).load(slot);

test('close_after = "run" gives each run a tape, which is recycled once it has expired', async () => {
  const site = smallSite({ drive: { slots: 2 }, pool: { close_after: 'run', retention: '1 day' } });
  writeNoise(site, 100);
  await backUp(site, 'full');
  await backUp(site, 'full');
  expect(await tapeStates(site)).toEqual(['closed', 'closed']);
  expect((await backUpTo(site, 'full')).error).toMatch(/needed a blank tape/);
  letTimePass(25 * HOUR);
  expect(await tapeStates(site)).toEqual(['expired', 'closed']);
  expect(labelsOf(await backUp(site, 'full'))).toEqual(['nightly-0001']);
  expect((await tapeNamed(site, 'nightly-0001')).runs).toHaveLength(1);
});

test('a duration counts from the first write, also in a catalog that was rebuilt', async () => {
  const site = smallSite({ pool: { close_after: '10 h' } });
  writeNoise(site, 100);
  site.json('label', 'vault', 'early');
  const labels = [];
  for (const hours of [30, 6, 6, 6]) {
    letTimePass(hours * HOUR);
    labels.push(...labelsOf(await backUp(site)));
  }
  expect(labels).toEqual(['early', 'early', 'nightly-0001', 'nightly-0001']);
  loseCatalog(site);
  await scanTapes(site);
  expect(await tapeStates(site)).toEqual(['closed', 'appendable']);
});

describe('an expired tape that was never filled', () => {
  /** The drive holds nightly-0001, of whose 256 KiB more than half is used. */
  async function mondayAgain(retention = '1 h') {
    const site = smallSite({ drive: { changer: 'none' }, pool: { retention } });
    writeNoise(site, 120_000);
    settle();
    await backUp(site, 'full');
    await load(site, 2);
    await backUp(site, 'full');
    await load(site, 1);
    letTimePass(2 * HOUR);
    return site;
  }

  test.each(['full', 'incremental'])('is recycled for a %s that would not fit', async (level) => {
    const site = await mondayAgain();
    writeNoise(site, 150_000);
    const run = await backUp(site, level);
    expect((await tapeNamed(site, 'nightly-0001')).runs).toEqual([run.run]);
    await expectRestores(site);
  });

  test('is appended to by a run that fits', async () => {
    const site = await mondayAgain();
    writeNoise(site, 1000, 'small');
    await backUp(site);
    expect((await tapeNamed(site, 'nightly-0001')).runs).toEqual([1, 3]);
  });

  test('is left alone while a run on it is kept', async () => {
    const site = await mondayAgain('1 day');
    expect((await backUpTo(site, 'full')).status).toBe('failed');
    await expectRestores(site, 1);
  });
});
