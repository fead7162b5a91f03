import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { collectMetrics } from '../../daemon/web/metrics';
import { attemptBackup, backUp, restoreRun, withContext } from '../support/in-process';
import { noise } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site, type SiteSettings } from '../support/site';
import { REEL_RMT } from '../support/sshd';
import { describeTree } from '../support/tree';
import { script } from '../rmt/support';

function newSite(settings: SiteSettings = {}, kib = 100): Site {
  const site = new Site(scratch(), { drive: { capacity: '400KiB', block_size: '32KiB', slots: 4 } });
  site.configure(settings);
  writeFiles(site.source, { data: noise(kib * 1024) });
  return site;
}

function remoteSite(): Site {
  const site = newSite();
  const rsh = script('exec sh -c "${@: -1}"');
  site.configure({ drive: { device: `127.0.0.1:virtual:${site.tapes}`, rsh_command: rsh, rmt_command: REEL_RMT } });
  return site;
}

const labelsOf = ({ parts }) => parts.map(({ label }) => label);
const expectRestored = async (site, run?) =>
  expect(describeTree(await restoreRun(site, run))).toEqual(describeTree(site.source));
const tapeFiles = (site, slot) => {
  const files = [];
  while (existsSync(site.tapeFile(slot, files.length))) files.push(readFileSync(site.tapeFile(slot, files.length)));
  return files.map((bytes) => bytes.toString('base64'));
};

describe('a condemned tape', () => {
  test('is written no more, still restores, and shows in status, a notification and the metrics', async () => {
    const site = newSite();
    const notices = join(site.root, 'notices');
    site.configure({ extra: { notify: [{ command: `cat >>'${notices}'` }] } });
    await backUp(site);
    const before = tapeFiles(site, 1);
    site.inject({ alerts: [7] });
    const second = site.attempt('backup', 'home');
    expect([second.exit, labelsOf(second)]).toEqual([1, ['nightly-0002']]);
    expect(tapeFiles(site, 1)).toEqual(before);
    await expectRestored(site);
    expect(site.reel('status').stdout).toMatch(/Condemned tapes\n.*tape nightly-0001: the tape is worn out/);
    expect(readFileSync(notices, 'utf8')).toContain('drive vault has condemned tape nightly-0001');
    expect(site.json('tapes')[0]).toMatchObject({ state: 'retired', alerts: [{ flag: 7, drive: 'vault', times: 1 }] });
    const metrics = await withContext(site, ({ config, catalog }) => collectMetrics(config, catalog).metrics());
    expect(metrics).toContain('reel_condemned_tapes{pool="nightly"} 1');

    site.json('drive', 'vault', 'load', 1);
    expect(site.attempt('label', 'vault', 'again', '--erase', 'nightly-0001').code).toBe('tape-condemned');
    expect(site.json('tapes', 'reinstate', 'nightly-0001')).toMatchObject({ state: 'appendable', condemned: null });
  });

  test.each([
    ['at an error', 'EIO', 'failed'],
    ['at unloading', 'none', 'warnings'],
  ])('is found %s, through reel-rmt', async (_, effect, status) => {
    const site = remoteSite();
    site.inject({ trigger: { on: 'write', skip: 2, effect, alerts: [4] } });
    expect((await attemptBackup(site)).status).toBe(status);
    expect(labelsOf(await backUp(site))).toEqual(['nightly-0002']);
  });

  test('is not one that the drive only doubts', async () => {
    const site = newSite();
    site.inject({ alerts: [2, 19, 36] });
    expect(await backUp(site)).toMatchObject({
      status: 'ok',
      notices: expect.arrayContaining([expect.stringMatching(/nearly worn out/)]),
    });
    expect(labelsOf(await backUp(site))).toEqual(['nightly-0001']);
  });
});

test('health puts the flags into words, and keeps them once reading has cleared them', async () => {
  const site = remoteSite();
  await backUp(site);
  site.inject({ alerts: [4, 36] });
  const { status, stdout } = site.reel('drive', 'vault', 'health');
  expect(status).toBe(1);
  expect(stdout).toMatch(/TapeAlert 36 \(warning\): the temperature is out of range.\n +Check the drive's power/);
  expect(site.attempt('drive', 'vault', 'health')).toMatchObject({
    identity: { product: 'virtual drive' },
    alerts: [],
    earlierAlerts: [{ flag: 4, tape: 'nightly-0001' }, { flag: 36 }],
    cartridge: { label: 'nightly-0001', condemned: expect.stringContaining('TapeAlert 4') },
  });
});

describe('cleaning', () => {
  const addCleaner = (site, slot, uses) => writeFiles(site.tapes, { [`${slot}/.cleaner`]: JSON.stringify({ uses }) });
  const usesOf = (site, slot) => JSON.parse(readFileSync(join(site.tapes, `${slot}/.cleaner`), 'utf8')).uses;

  test('by command happens only when the drive asks, or with --force', () => {
    const site = newSite();
    addCleaner(site, 4, 0);
    expect(site.json('drive', 'vault', 'clean').cleaned).toBe(false);
    site.inject({ alerts: [21] });
    expect(site.attempt('drive', 'vault', 'health').cleaningWanted).toBe(true);
    expect(site.json('drive', 'vault', 'clean').cleaner).toMatchObject({ barcode: 'CLN004', uses: 1 });
    expect(site.json('drive', 'vault', 'clean', '--force').cleaner.uses).toBe(2);
    expect([usesOf(site, 4), site.json('status').alerts]).toEqual([2, []]);
  });

  test('with auto_clean follows each request once, and a used-up cleaner fails no backup', async () => {
    const site = newSite({ drive: { auto_clean: true } }, 1);
    addCleaner(site, 4, 48);
    const uses = [];
    for (const faults of [{}, { alerts: [20] }, {}, { cleaningWanted: true }, { cleaningWanted: true }]) {
      site.inject(faults);
      await backUp(site);
      uses.push(usesOf(site, 4));
    }
    expect(uses).toEqual([48, 49, 49, 50, 50]);
    expect(site.attempt('drive', 'vault', 'clean').error).toMatch(/used up \(CLN004\)/);
  });

  test('auto_clean needs a changer', () => {
    const site = newSite({ drive: { auto_clean: true, changer: 'none' } });
    expect(site.reel('status').stderr).toMatch(/auto_clean does nothing without a "changer"/);
  });
});

describe('a WORM tape', () => {
  function wormSite(settings?, kib?): Site {
    const site = newSite(settings, kib);
    for (const slot of [1, 2, 3, 4]) writeFiles(site.tapes, { [`${slot}/.worm`]: '' });
    return site;
  }

  test("is appended to after a failed run's remains, and a scan finds what follows them", async () => {
    const site = wormSite({ drive: { capacity: '2MiB' } });
    await backUp(site);
    site.inject({ trigger: { on: 'write', skip: 2, effect: 'EIO' } });
    expect((await attemptBackup(site, 'full')).status).toBe('failed');
    const before = tapeFiles(site, 1);
    writeFiles(site.source, { added: 'new' });
    const { run, parts } = await backUp(site);
    expect(parts).toEqual([{ label: 'nightly-0001', file: before.length }]);
    expect(tapeFiles(site, 1).slice(0, before.length)).toEqual(before);
    site.configure({ extra: { state_dir: 'rebuilt' } });
    site.attempt('scan', 'vault');
    await expectRestored(site, run);
    expect((await backUp(site)).parts[0].label).toBe('nightly-0001');
  });

  test('is never recycled, relabelled or tested', async () => {
    const site = wormSite({ pool: { retention: '0s' } }, 300);
    for (let runs = 0; runs < 3; runs++) await backUp(site, 'full');
    const before = tapeFiles(site, 1);
    expect((await attemptBackup(site, 'full')).status).toBe('ok');
    expect((await attemptBackup(site, 'full')).error).toMatch(/needed a blank tape/);
    expect(site.json('tapes')[0]).toMatchObject({ worm: true, state: 'full', expires: null });
    site.json('drive', 'vault', 'load', 1);
    expect(site.attempt('label', 'vault', 'again', '--erase', 'nightly-0001').code).toBe('worm-tape');
    expect(site.attempt('drive', 'vault', 'test').code).toBe('worm-tape');
    expect(tapeFiles(site, 1)).toEqual(before);
  });

  test.each([64, 96, 128, 160, 170, 180, 192, 200])('ends soundly when it holds %d KiB', async (kib) => {
    const site = wormSite({ drive: { capacity: `${kib}KiB` } }, 130);
    await backUp(site);
    await expectRestored(site);
  });
});

describe('block addresses', () => {
  const addresses = (site) =>
    withContext(site, ({ catalog }) =>
      catalog.tapeFiles
        .all()
        .filter(({ kind }) => kind === 'part')
        .map(({ address }) => address),
    );

  test.each([newSite, remoteSite])('are recorded, and one that is wrong or refused costs nothing: %p', async (make) => {
    const site = make();
    await backUp(site);
    writeFiles(site.source, { added: noise(70_000, 1) });
    await backUp(site);
    const recorded = await addresses(site);
    expect(recorded[0]).toBe(2);
    await expectRestored(site);
    for (const error of [1, -1, -6, 1000]) {
      await withContext(site, ({ catalog }) =>
        catalog.db.exec(`UPDATE tape_files SET address = ${recorded[1] + error}`),
      );
      await expectRestored(site);
    }
    site.inject({ noSeeking: true });
    await expectRestored(site);
    site.configure({ extra: { state_dir: 'rebuilt' } });
    site.json('scan', 'vault');
    expect(await addresses(site)).toEqual(recorded);
  });
});

describe.each([newSite, remoteSite])('a reset: %p', (make) => {
  test('costs nothing between runs or while reading, and while writing only that run', async () => {
    const site = make();
    await backUp(site);
    site.inject({ reset: true });
    await backUp(site);
    const before = tapeFiles(site, 1);
    site.inject({ trigger: { on: 'write', skip: 1, effect: 'reset' } });
    expect((await attemptBackup(site, 'full')).error).toMatch(/was reset.*not at fault/);
    expect(tapeFiles(site, 1).slice(0, before.length)).toEqual(before);
    site.inject({ trigger: { on: 'read', skip: 2, effect: 'reset' } });
    await expectRestored(site);
    expect(site.json('tapes')[0].errors).toBe(0);
  });
});

test('drive test fails on a critical alert, and writes a report', () => {
  const site = newSite({ drive: { capacity: '8MiB' } });
  const report = join(site.root, 'report.txt');
  writeFileSync(report, 'old');
  site.inject({ trigger: { on: 'write', skip: 3, effect: 'none', alerts: [38] } });
  const result = site.attempt('drive', 'vault', 'test', '--size', '1MiB', '--report', report);
  expect(result).toMatchObject({ exit: 2, passed: false, report });
  expect(readFileSync(report, 'utf8')).toMatch(
    /^reel drive test[^]*ok +block addresses: a seek[^]*FAILED +alerts: .*fail soon/,
  );
});
