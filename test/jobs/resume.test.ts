import { closeSync, openSync, readFileSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { chooseRun } from '../../jobs/choose-run';
import { evacuate } from '../../jobs/copy/evacuate';
import { reportOf } from '../../jobs/run-report';
import { verify } from '../../jobs/verify/verify';
import { findTape, forgetTape } from '../../volumes/inventory';
import { tapeStandings } from '../../volumes/retention';
import { restoreRun, withContext } from '../support/in-process';
import { noise, sh } from '../support/programs';
import { writeFiles } from '../support/scratch';
import { contentsOf } from '../support/tree';
import { copyTo, restoreCopyWithTar, scanDrive } from './copy-support';
import { attempt, breakOff, expectSourceBack, scanAfresh, siteWithFiles } from './resume-support';

const DAY = 86_400_000;

const isFirstTapeFree = (site, days = 0) =>
  withContext(
    site,
    ({ catalog, config }) => tapeStandings(catalog, config.pools, Date.now() + days * DAY)[0].recyclable,
  );

test('a killed full is resumed, with what changed or went meanwhile', async () => {
  const site = siteWithFiles();
  site.inject({ trigger: { on: 'write', skip: 18, effect: 'kill' } });
  expect(site.reel('backup', 'home').signal).toBe('SIGKILL');
  site.inject();
  // The first part has a/1 and a/2, and ends inside b/3.
  sh('rm a/1 b/3; mv a renamed; echo new >new', [], { cwd: site.source });

  const report = await attempt(site, { level: 'incremental' });
  expect(report).toMatchObject({ status: 'ok', level: 'full', base: null, resumed: 1, files: 4, unchanged: 1 });
  await expectSourceBack(site, 2);
  expect([await isFirstTapeFree(site, 10), await isFirstTapeFree(site, 1000)]).toEqual([false, false]);

  expect(await scanAfresh(site)).toMatchObject({ unfinished: [], notRestorable: [], warnings: [] });
  expect(contentsOf(await restoreRun(site))).toBe(contentsOf(site.source));
  await withContext(site, async (context, { drive }) => {
    const { catalog } = context;
    const [broken, resumed] = catalog.runs.all().map((run) => reportOf(catalog, run));
    expect(broken).toMatchObject({ status: 'failed', restorable: false });
    expect(resumed).toMatchObject({ restorable: true, resumed: 1, base: null });
    expect(() => chooseRun(catalog, 'home', { run: 1 })).toThrow('run 1 failed');
    const verified = await verify(context, { run: catalog.runs.byId(2), drive, compare: true });
    expect(verified).toMatchObject({ files: 6, faults: [], damaged: [], differences: [] });
  });
  expect(await attempt(site, { level: 'differential' })).toMatchObject({ base: 2, resumed: null, files: 0 });
});

test('an incremental is resumed twice, with hard links on both sides of the cut and a file that spans tapes', async () => {
  const site = siteWithFiles();
  sh('rm -r b c; ln a/2 z', [], { cwd: site.source });
  await attempt(site);
  writeFiles(site.source, { 'a/0': 'small', 'a/1': noise(500_000, 1), 'b/1': noise(200_000, 2) });
  sh('echo more >>a/2; ln a/0 b/link', [], { cwd: site.source });
  await breakOff(site, { level: 'incremental', skip: 21 });
  // This one fails while it ends run 2, and the next while it stores its own files.
  expect(await breakOff(site, { level: 'incremental', skip: 17 })).toMatchObject({ resumed: null });
  rmSync(join(site.source, 'a/1'));
  expect(await breakOff(site, { level: 'incremental', skip: 30 })).toMatchObject({ resumed: 2 });
  expect(await attempt(site, { level: 'incremental' })).toMatchObject({ status: 'ok', resumed: 4, base: 1 });
  await expectSourceBack(site, 5);
  await scanAfresh(site);
  expect(contentsOf(await restoreRun(site))).toBe(contentsOf(site.source));
});

test.each([
  { where: 'in the data', extents: 1, length: 300_000, tapeKib: 200, lead: 1000, skip: 18 },
  // The tape ends within the map, and the part goes on to where GNU tar can continue.
  { where: 'just after the long map', extents: 3000, length: 4096, tapeKib: 7168, lead: 7_140_000, skip: 460 },
])('a run is resumed that was cut $where of a sparse file', async ({ extents, length, tapeKib, lead, skip }) => {
  const site = siteWithFiles({ drive: { capacity: `${tapeKib}KiB`, block_size: '16KiB', slots: 12 } });
  sh('rm -r b c', [], { cwd: site.source });
  writeFiles(site.source, { 'a/3': noise(lead, 'lead') });
  const file = openSync(join(site.source, 'a/holes'), 'w');
  for (let extent = 1; extent <= extents; extent++)
    writeSync(file, noise(length, extent), 0, length, extent * 2 * length);
  closeSync(file);
  const broken = await breakOff(site, { skip });
  const { cut } = await withContext(site, ({ catalog }) => catalog.tapeFiles.ofRun(broken.run, 'part')[0]);
  expect(cut.member.name).toMatch(/holes$/);
  expect(cut.member.size).toBeGreaterThan(cut.member.end - cut.member.data);
  expect(await attempt(site)).toMatchObject({ status: 'ok', resumed: 1, files: 1 });
  await expectSourceBack(site, 2);
  await scanAfresh(site);
  expect(contentsOf(await restoreRun(site))).toBe(contentsOf(site.source));
});

test('the files that a resumed run kept are found, and move when their tape is evacuated', async () => {
  const site = siteWithFiles();
  await breakOff(site);
  await attempt(site);
  expect(site.json('find', '[13]')).toMatchObject([
    { path: `${site.source}/a/1`, run: 2, storedIn: 1, tapes: ['nightly-0001'] },
    { path: `${site.source}/b/3`, run: 2, storedIn: 2 },
  ]);
  const report = await withContext(site, (context, { pool, drive }) =>
    evacuate(context, { tape: findTape(context.catalog, 'nightly-0001'), pool, drive }),
  );
  expect(report).toMatchObject({ status: 'ok', runs: [1], retired: true });
  rmSync(join(site.tapes, '1'), { recursive: true });
  expect(contentsOf(await restoreRun(site))).toBe(contentsOf(site.source));
  expect(await scanAfresh(site)).toMatchObject({ notRestorable: [] });
  expect(contentsOf(await restoreRun(site))).toBe(contentsOf(site.source));
});

test('a copy of a resumed run is complete by itself', async () => {
  const site = siteWithFiles({
    extra: {
      drives: { shelf: { device: 'virtual:shelf', capacity: '110KiB', block_size: '10KiB', slots: 12 } },
      pools: { offsite: { auto_label: true } },
    },
  });
  await breakOff(site);
  rmSync(join(site.source, 'b/3'));
  await attempt(site);
  expect(await copyTo(site)).toMatchObject({ status: 'ok', runs: [1, 2] });
  expect(contentsOf(restoreCopyWithTar(site, 'shelf', [1, 2]))).toBe(contentsOf(site.source));
  rmSync(site.state, { recursive: true });
  expect(await scanDrive(site, 'shelf')).toMatchObject({ unfinished: [], notRestorable: [], warnings: [] });
  expect(contentsOf(await restoreRun(site))).toBe(contentsOf(site.source));
});

test('reel backup --no-resume gives up the broken run, and uses its tapes', async () => {
  const site = siteWithFiles();
  await breakOff(site);
  const report = site.backup('--level', 'full', '--no-resume');
  expect(report).toMatchObject({ resumed: null, files: 6, notices: [expect.stringContaining('start afresh')] });
  expect(report.parts[0].label).toBe('nightly-0001');
});

test('a salvaged run whose index is lost is listed from its data, without the file that was cut', async () => {
  const site = siteWithFiles();
  await breakOff(site);
  rmSync(join(site.source, 'b/3'));
  await attempt(site);
  const index = site.tapeFile(2, 3);
  expect(sh('tar -xOf "$1" reel-index.json', [index])).toContain('cutAt');
  writeFileSync(index, noise(readFileSync(index).length, 1));
  expect(await scanAfresh(site)).toMatchObject({ unfinished: [] });
  expect(contentsOf(await restoreRun(site))).toBe(contentsOf(site.source));
});

test('the sealed tapes are protected from other levels and jobs until the time is up', async () => {
  const site = siteWithFiles({ job: { exclude: ['[0-9]'] } });
  await attempt(site);
  site.configure({ job: { exclude: [] } });
  await breakOff(site);
  expect(await attempt(site, { level: 'incremental' })).toMatchObject({ status: 'ok', resumed: null, base: 1 });
  expect(await attempt(site)).toMatchObject({ status: 'ok', resumed: 2, base: null });
  await expectSourceBack(site, 4);
});

test('they are free after that', async () => {
  const site = siteWithFiles();
  await breakOff(site);
  expect([await isFirstTapeFree(site, 6), await isFirstTapeFree(site, 8)]).toEqual([false, true]);
});

test("a resumed run stays, and keeps the broken run's tape, when all its own tapes are forgotten", async () => {
  const site = siteWithFiles();
  await breakOff(site);
  expect(await attempt(site)).toMatchObject({ status: 'ok', resumed: 1 });
  await withContext(site, ({ catalog }) => {
    for (const tape of catalog.tapes.all().slice(1)) forgetTape(catalog, tape);
  });
  expect(await isFirstTapeFree(site, 1000)).toBe(false);
  const target = site.newTarget();
  expect(site.attempt('restore', 'home', '--run', 2, '--to', target)).toMatchObject({ exit: 2, restorable: false });
  expect(readFileSync(join(target, site.source, 'a/1')).equals(noise(75_000, 'a/1'))).toBe(true);
});

const forget = (site) => withContext(site, ({ catalog }) => forgetTape(catalog, findTape(catalog, 'nightly-0001')));

test.each([
  ['--no-resume', () => {}, { resume: false }, 'told to start afresh'],
  ['its age', (site) => site.configure({ job: { resume_within: '0s' } }), {}, 'too old'],
  ['a new exclude', (site) => site.configure({ job: { exclude: ['*.tmp'] } }), {}, 'excludes have changed'],
  ['a lost tape', (site) => sh('rm -r 1 .drive', [], { cwd: site.tapes }), {}, 'nightly-0001 was not available'],
  ['a forgotten tape', forget, {}, 'was forgotten'],
  ['a damaged seal', (site) => site.flipBit(1, 2, 'streamEnd'), {}, 'is damaged'],
])('%s makes the next run start afresh', async (_, change, request, why) => {
  const site = siteWithFiles();
  await breakOff(site);
  await change(site);
  const report = await attempt(site, request);
  expect(report).toMatchObject({ status: 'ok', resumed: null, files: 6, notices: [expect.stringContaining(why)] });
  expect(contentsOf(await restoreRun(site))).toBe(contentsOf(site.source));
});
