// Copies with other drives and tapes than local, rewritable ones, and what is reported when they fail.
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { collectMetrics } from '../../daemon/web/metrics';
import { injectFaults } from '../../device/virtual/faults';
import { catchUp } from '../../jobs/copy/copy-to';
import { script } from '../rmt/support';
import { backUp, withContext } from '../support/in-process';
import { writeFiles } from '../support/scratch';
import { REEL_RMT } from '../support/sshd';
import { contentsOf } from '../support/tree';
import { copyingSite, copyTo, damage, restoreCopyWithTar, restoreFrom, scanDrive } from './copy-support';
import { expectRestores, loseCatalog, runsOf, verifyRun } from './history-support';

afterEach(() => jest.restoreAllMocks());

test('a copy goes to a remote drive, and from there to a local one', async () => {
  const site = copyingSite();
  const folder = join(site.root, 'far');
  writeFiles(folder, { '.library': JSON.stringify({ version: 1, capacity: 200_000, slots: 4 }) });
  const far = {
    device: `127.0.0.1:virtual:${folder}`,
    rsh_command: script('exec sh -c "${@: -1}"'),
    rmt_command: REEL_RMT,
    block_size: '32KiB',
    buffer: '1MiB',
  };
  const shelf = { device: 'virtual:shelf', capacity: '300KiB', block_size: '10KiB', buffer: '1MiB' };
  site.configure({ extra: { drives: { far, shelf } } });
  await backUp(site, 'full');
  const outward = await copyTo(site, { drive: 'far' });
  expect(outward).toMatchObject({ status: 'ok', runs: [1] });
  expect(outward.copies[0].parts.length).toBeGreaterThan(1);
  expect(contentsOf(restoreCopyWithTar(site, 'far', [1]))).toBe(contentsOf(site.source));

  loseCatalog(site);
  await scanDrive(site, 'far');
  expect(await copyTo(site, { pool: 'third' })).toMatchObject({ status: 'ok', runs: [1] });
  expect(contentsOf(restoreCopyWithTar(site, 'shelf', [1]))).toBe(contentsOf(site.source));
});

describe('WORM tapes', () => {
  function wormSite() {
    const site = copyingSite();
    for (const slot of [1, 2, 3, 4, 5, 6]) writeFiles(site.root, { [`shelf/${slot}/.worm`]: '' });
    return site;
  }

  async function expectCompleteByItself(site) {
    loseCatalog(site);
    expect(await scanDrive(site, 'shelf')).toMatchObject({ runs: [1], notRestorable: [] });
    await expectRestores(site);
  }

  test.each([3, 30])('take a copy after one that failed at write %i, and can be copied from', async (skip) => {
    const site = wormSite();
    await backUp(site, 'full');
    injectFaults(join(site.root, 'shelf'), { trigger: { on: 'write', skip, effect: 'EIO' } });
    expect((await copyTo(site)).status).toBe('failed');
    expect(await copyTo(site)).toMatchObject({ error: null, runs: [1] });
    await expectCompleteByItself(site);
    await scanDrive(site, 'vault');
    damage(site, 'tapes', 'SECOND-MARK');
    expect(await copyTo(site, { pool: 'third', drive: 'vault' })).toMatchObject({ error: null, damaged: [] });
  });

  test('take a copy that is started again because of damage', async () => {
    const site = wormSite();
    await backUp(site, 'full');
    await copyTo(site, { pool: 'third', drive: 'vault' });
    site.flipBit(1, 1, 'FIRST-MARK');
    const report = await copyTo(site);
    expect(report).toMatchObject({
      error: null,
      copies: [{ repaired: expect.arrayContaining([`${site.source}/a.txt`]) }],
    });
    await expectCompleteByItself(site);
  });
});

test('a spool that gives back other bytes fails the copy', async () => {
  const site = copyingSite();
  await backUp(site, 'full');
  const handle = await open(site.config);
  const prototype = Object.getPrototypeOf(handle);
  await handle.close();
  const { read } = prototype;
  jest.spyOn(prototype, 'read').mockImplementationOnce(async function (...args) {
    const result = await read.apply(this, args);
    result.buffer[5000] ^= 1;
    return result;
  });
  expect(await copyTo(site, { drive: 'vault' })).toMatchObject({ status: 'failed', runs: [], code: 'no-spool' });
  expect((await runsOf(site))[0].copies).toMatchObject([{ pool: 'nightly', damage: null }]);
  expect((await copyTo(site, { drive: 'vault' })).status).toBe('ok');
  expect(contentsOf((await restoreFrom(site, 'offsite')).tree)).toBe(contentsOf(site.source));
});

test('the command names a damaged run that it leaves out', async () => {
  const site = copyingSite();
  await backUp(site, 'full');
  writeFiles(site.source, { later: 'LATER-MARK' });
  await backUp(site);
  damage(site, 'tapes', 'LATER-MARK');
  await verifyRun(site, 2);
  const report = site.json('copy', 'home', '--pool', 'offsite', '--drive', 'shelf');
  expect(report).toMatchObject({
    runs: [1],
    skipped: [{ run: 2, reason: expect.stringContaining('later is damaged') }],
  });
  expect(report.stderr).toContain('add --run 2');
});

test('the metrics count the runs that copy_to has missed, until it catches up', async () => {
  const site = copyingSite({ job: { copy_to: [{ pool: 'offsite', drive: 'shelf' }] } });
  const copy = () => withContext(site, (context, job) => catchUp(context, job, job.copyTo[0]));
  const metrics = async () => {
    const text = await withContext(site, ({ config, catalog }) => collectMetrics(config, catalog).metrics());
    return text.match(/^reel_copy_.*/gm);
  };
  const lines = (pending, failed) => [
    `reel_copy_pending_runs{job="home",pool="offsite"} ${pending}`,
    `reel_copy_failed{job="home",pool="offsite"} ${failed}`,
  ];
  await backUp(site, 'full');
  expect(await metrics()).toEqual(lines(1, 0));
  await backUp(site);
  writeFiles(site.root, { 'shelf/.faults': JSON.stringify({ trigger: { on: 'write', skip: 3, effect: 'EIO' } }) });
  await copy();
  expect(await metrics()).toEqual(lines(2, 1));
  await copy();
  expect(await metrics()).toEqual(lines(0, 0));
});
