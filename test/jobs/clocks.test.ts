import { backup } from '../../jobs/backup/backup';
import { forgetTape } from '../../volumes/inventory';
import { withContext } from '../support/in-process';
import { fillTape, loseCatalog, oneRunPerTape, scanTapes, tapeStates } from './history-support';

const DAY = 86_400_000;
const realNow = Date.now;
const setClock = (days: number) => jest.spyOn(Date, 'now').mockImplementation(() => realNow() + days * DAY);
afterEach(() => jest.restoreAllMocks());

function fullOn(site, day: number) {
  setClock(day);
  return fillTape(site);
}

test.each([
  ['years', -9000],
  ['weeks', -25],
])('a run stamped %s before the one it follows warns, and its retention counts from the next run', async (_, day) => {
  const site = oneRunPerTape('30d');
  await fullOn(site, 0);
  expect((await fullOn(site, day)).warnings).toEqual([expect.stringContaining('before run 1')]);
  expect((await fullOn(site, 20)).status).toBe('ok');
  setClock(45);
  expect(await tapeStates(site)).toEqual(['expired', 'full', 'full']);
  setClock(51);
  expect(await tapeStates(site)).toEqual(['expired', 'expired', 'full']);
});

describe('a run that is stamped decades ago, with no earlier run to show it up,', () => {
  test('counts from the next backup when a scan finds it', async () => {
    const site = oneRunPerTape('30d');
    await fullOn(site, 0);
    loseCatalog(site);
    await fullOn(site, -9000);
    loseCatalog(site);
    setClock(40);
    await scanTapes(site);
    await fullOn(site, 41);
    await fullOn(site, 60);
    const expiredOn = async (day) => {
      setClock(day);
      return (await tapeStates(site)).filter((state) => state === 'expired').length;
    };
    expect(await expiredOn(70)).toBe(1);
    expect(await expiredOn(72)).toBe(3);
  });

  test('does not expire when the corrected clock is accepted', async () => {
    const site = oneRunPerTape('30d');
    await fullOn(site, -9000);
    setClock(0);
    await withContext(site, (context, job) => backup(context, { job, level: 'full', acceptClock: true }));
    setClock(29);
    expect((await tapeStates(site))[0]).toBe('full');
    setClock(31);
    expect((await tapeStates(site))[0]).toBe('expired');
  });
});

describe('a clock that is far ahead', () => {
  async function jumped() {
    const site = oneRunPerTape('30d');
    await fullOn(site, 0);
    await fullOn(site, 1);
    setClock(366);
    expect(await tapeStates(site)).toEqual(['full', 'full']);
    expect((await fillTape(site)).warnings).toEqual([expect.stringMatching(/far ahead.*--accept-clock/)]);
    return site;
  }

  test('expires nothing until the retention has passed by that clock, even after a scan', async () => {
    const site = await jumped();
    expect((await fullOn(site, 367)).status).toBe('ok');
    loseCatalog(site);
    await scanTapes(site);
    expect(await tapeStates(site)).toEqual(['full', 'full', 'full', 'full']);
    setClock(397);
    expect(await tapeStates(site)).toEqual(['expired', 'expired', 'expired', 'full']);
  });

  test('expires nothing when a scan brings back a run from before the jump', async () => {
    const site = await jumped();
    await withContext(site, ({ catalog }) => forgetTape(catalog, catalog.tapes.all()[0]));
    await scanTapes(site);
    expect(await tapeStates(site)).toEqual(['full', 'full', 'full']);
  });

  test('and is then corrected holds no tape for the year between', async () => {
    const site = await jumped();
    await fullOn(site, 3);
    setClock(32);
    expect(await tapeStates(site)).toEqual(['expired', 'expired', 'full', 'full']);
    setClock(34);
    expect(await tapeStates(site)).toEqual(['expired', 'expired', 'expired', 'full']);
  });

  test('is believed with --accept-clock', async () => {
    const site = await jumped();
    await withContext(site, (context, job) => backup(context, { job, level: 'full', acceptClock: true }));
    expect((await tapeStates(site)).slice(0, 2)).toEqual(['expired', 'expired']);
  });
});
