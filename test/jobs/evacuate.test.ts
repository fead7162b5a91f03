import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { evacuate } from '../../jobs/copy/evacuate';
import { backUp, withContext } from '../support/in-process';
import { contentsOf } from '../support/tree';
import { copyingSite, restoreCopyWithTar } from './copy-support';
import { expectRestores, loseCatalog, scanTapes, smallSite, tapeStates } from './history-support';
import { writeNoise } from './rotation-support';

const evacuateTape = (site, name: string) =>
  withContext(site, (context, { pool, drive }) =>
    evacuate(context, { tape: context.catalog.tapes.byName(name)[0], pool, drive }),
  );

async function siteWithRun() {
  const site = smallSite();
  writeNoise(site, 1000);
  await backUp(site, 'full');
  return site;
}

test('the command moves a tape to another drive and pool', async () => {
  const site = copyingSite();
  await backUp(site, 'full');
  const options = ['--from', 'vault', '--drive', 'shelf', '--pool', 'offsite'];
  const { status, stdout } = site.reel('tapes', 'evacuate', 'nightly-0002', ...options);
  expect(stdout).toMatch(
    /^Copied run 1 to pool offsite: .* on offsite-0001, offsite-0002.\nnightly-0002 is now retired/,
  );
  expect(status).toBe(0);
  expect(contentsOf(restoreCopyWithTar(site, 'shelf', [1]))).toBe(contentsOf(site.source));
});

test('the command does not retire a tape whose run it could not copy', async () => {
  const site = copyingSite({ extra: { operator: { timeout: '1s' } } });
  await backUp(site, 'full');
  rmSync(join(site.tapes, '1'), { recursive: true });
  const report = site.attempt('tapes', 'evacuate', 'nightly-0002', '--drive', 'shelf');
  expect(report).toMatchObject({ retired: false, notCopied: [{ run: 1 }] });
  expect([report.exit, report.stderr]).toEqual([2, expect.stringContaining('nightly-0002 is still needed')]);
  expect(await tapeStates(site)).not.toContain('retired');
});

test('a copy on a tape that was evacuated earlier does not count', async () => {
  const site = await siteWithRun();
  expect(await evacuateTape(site, 'nightly-0001')).toMatchObject({ runs: [1], retired: true });
  expect(await evacuateTape(site, 'nightly-0002')).toMatchObject({ runs: [1], retired: true });
  for (const slot of ['1', '2']) rmSync(join(site.tapes, slot), { recursive: true });
  await expectRestores(site);
});

test('a run that is added to the tape meanwhile keeps it from being retired', async () => {
  const site = await siteWithRun();
  site.configure({
    extra: { drives: { shelf: { device: 'virtual:shelf' } }, pools: { offsite: { auto_label: true } } },
  });
  const report = await withContext(site, (context) => {
    const { catalog, config } = context;
    // By then the copy has let go of both drives.
    const log = Object.assign(Object.create(context.log), {
      info: (_, message) => message === 'run copied' && site.backup(),
    });
    const target = { pool: config.pools.get('offsite'), drive: config.drives.get('shelf') };
    return evacuate({ ...context, log }, { tape: catalog.tapes.byName('nightly-0001')[0], ...target });
  });
  expect(report).toMatchObject({ status: 'failed', runs: [1], retired: false, notCopied: [{ run: 2 }] });
});

test('a run of which a scan found only a part is named, and the tape is not retired', async () => {
  const site = copyingSite();
  await backUp(site, 'full');
  rmSync(join(site.tapes, '2'), { recursive: true });
  loseCatalog(site);
  await scanTapes(site);
  expect(await evacuateTape(site, 'nightly-0001')).toMatchObject({
    status: 'failed',
    retired: false,
    notCopied: [{ run: 1, reason: expect.stringContaining('Scan its other tapes') }],
  });
});
