import { backup } from '../../jobs/backup/backup';
import { withContext } from '../support/in-process';
import { noise } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site } from '../support/site';

const MIB = 2 ** 20;

test("a backup's expected total is right, however late the main thread hears of the plan", async () => {
  const site = new Site(scratch());
  writeFiles(site.source, { big: noise(8 * MIB) });
  const totals = [];
  const monitor = { started() {}, progress: ({ totalBytes }) => totalBytes && totals.push(totalBytes) };
  const keepBusy = setInterval(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50), 1);
  try {
    await withContext(site, (context, job) => backup({ ...context, monitor }, { job, level: 'full', measure: true }));
  } finally {
    clearInterval(keepBusy);
  }
  expect(totals).toHaveLength(1);
  expect(totals[0] / MIB).toBeCloseTo(8, 1);
});
