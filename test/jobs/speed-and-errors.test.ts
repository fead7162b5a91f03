// What backups and restores record for the console's plots.
import fc from 'fast-check';
import { SpeedLog } from '../../jobs/backup/speed-log';
import { HealthWatch } from '../../volumes/tape/health-watch';
import { backUp, withContext } from '../support/in-process';
import { noise } from '../support/programs';
import { writeFiles } from '../support/scratch';
import { smallSite, verifyRun } from './history-support';

const sum = (values) => values.reduce((a, b) => a + b, 0);
const usesOf = (site) => withContext(site, ({ catalog }) => catalog.driveUses.ofDrive('vault', 0));

test('a speed log has every byte and underrun in the step of its time, however long the run', () => {
  const write = fc.record({ wait: fc.nat(3_600_000), bytes: fc.nat(1e9), underruns: fc.nat(2) });
  const property = fc.property(fc.array(write, { minLength: 1, maxLength: 50 }), (writes) => {
    const log = new SpeedLog();
    const totals = { bytes: 0, underruns: 0, wait: 0 };
    const timed = writes.map((each) => {
      for (const key of Object.keys(totals)) totals[key] += each[key];
      log.note(totals, totals.wait);
      return { ...each, elapsed: totals.wait - writes[0].wait };
    });
    const { stepMs, bytes, underruns } = log.series;
    const inStep = (step) => timed.filter(({ elapsed }) => Math.floor(elapsed / stepMs) === step);
    expect(bytes.length).toBeLessThanOrEqual(160);
    expect(sum(bytes)).toBe(totals.bytes);
    expect(bytes).toEqual(bytes.map((_, step) => sum(inStep(step).map((each) => each.bytes))));
    expect(underruns).toEqual(bytes.map((_, step) => sum(inStep(step).map((each) => each.underruns))));
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});

test('a backup records its speed and a use of each tape, and a bad record is charged to its tape', async () => {
  const site = smallSite();
  writeFiles(site.source, { big: noise(300_000) });
  const { run, tapeBytes } = await backUp(site);
  const speeds = await withContext(site, ({ catalog }) => catalog.runSpeeds.of(run));
  expect(sum(speeds.bytes)).toBe(tapeBytes);
  const written = await usesOf(site);
  expect(written.map(({ label, failures, corrected }) => [label, failures, corrected])).toEqual([
    ['nightly-0001', 0, undefined],
    ['nightly-0002', 0, undefined],
  ]);
  expect(sum(written.map(({ bytes }) => bytes))).toBeGreaterThanOrEqual(tapeBytes);

  site.inject({ badRecords: [{ slot: 1, file: 1, record: 3 }] });
  await verifyRun(site);
  const failed = (await usesOf(site)).filter(({ failures }) => failures > 0);
  expect(failed.map(({ label }) => label)).toEqual(['nightly-0001']);
});

test("a use is charged with the growth of the drive's counters, also when they have started again", async () => {
  const counts = { 2: 0, 3: 0 };
  const errorPage = (page) => Buffer.from([page, 0, 0, 10, 0, 3, 0, 1, counts[page], 0, 6, 0, 1, 0]);
  const drive = {
    name: 'vault',
    scsi: async ({ bytes }) => {
      const page = bytes[2] & 0x3f;
      return { status: 0, sense: Buffer.alloc(0), data: page in counts ? errorPage(page) : Buffer.alloc(0) };
    },
  };
  const site = smallSite();
  await withContext(site, async ({ catalog }) => {
    const watch = new HealthWatch(catalog, 'vault');
    for (const [before, after] of [
      [10, 17],
      [17, 17],
      [17, 4],
    ]) {
      Object.assign(counts, { 2: before, 3: before });
      await watch.atLoad(drive, { kind: 'blank' });
      Object.assign(counts, { 2: after, 3: after });
      watch.noteTraffic({ bytes: 1000, failures: 0 });
      await watch.check(drive);
    }
  });
  expect((await usesOf(site)).map(({ corrected }) => corrected)).toEqual([14, 0, 8]);
});
