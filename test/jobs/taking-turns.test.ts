// Ejecting after a run, and lending the drive while waiting for a first tape.
import { loadConfig } from '../../config/load';
import { VirtualLibrary } from '../../device/virtual/library';
import { backup } from '../../jobs/backup/backup';
import { copyJob } from '../../jobs/copy/copy';
import { verify } from '../../jobs/verify/verify';
import { ReelError } from '../../base/errors';
import { driveLockPath, ticketsFor } from '../../volumes/tape/locks';
import { backUp, withContext } from '../support/in-process';
import { owned, requestAt } from '../support/operator';
import { eventually, programPath } from '../support/programs';
import type { Site } from '../support/site';
import { contentsOf } from '../support/tree';
import { copyingSite, restoreFrom } from './copy-support';
import { smallSite } from './history-support';
import { backUpTo, writeNoise } from './rotation-support';

const loadedSlot = async (site: Site) => (await new VirtualLibrary(site.tapes).inventory()).loaded?.slot;

/** `home` and `twin` write to the pool `nightly`, and `other` to `spare`. */
function siteWithJobs(drive = {}, job = {}, pool = {}) {
  const site = smallSite({ drive, job, pool });
  const jobIn = (name) => ({ sources: [site.source], drive: 'vault', pool: name });
  site.configure({
    extra: { pools: { spare: { auto_label: true } }, jobs: { twin: jobIn('nightly'), other: jobIn('spare') } },
  });
  writeNoise(site, 100);
  return site;
}

const stops: AbortController[] = [];
const pending: Promise<unknown>[] = [];
afterEach(async () => {
  for (const stop of stops.splice(0)) stop.abort(new ReelError('cancelled', 'the test is over.'));
  await Promise.allSettled(pending.splice(0));
});

/** Starts work whose requests stay open. */
function begin(site: Site, work) {
  const stop = new AbortController();
  const state = { isAsking: false, answer: undefined };
  const ask = () => {
    state.isAsking = true;
    return { update() {}, takeAnswer: () => state.answer, close: () => (state.isAsking = false) };
  };
  const done = withContext(site, (context) => work({ ...context, signal: stop.signal, operator: { ask } }));
  stops.push(stop);
  pending.push(done.catch(() => {}));
  return { done, asks: () => eventually(() => state.isAsking), state };
}

const beginBackup = (site: Site, name: string) =>
  begin(site, (context) => backup(context, { job: context.config.jobs.get(name), level: 'incremental' }));

const inLine = (site: Site, count: number) =>
  withContext(site, (_, { drive }) =>
    eventually(() => ticketsFor(driveLockPath(site.state, drive, 'reserved')).length === count),
  );

describe('eject = true', () => {
  test.each([{ changer: 'none' }, {}])('empties the drive after the verify: %j', async (drive) => {
    const site = siteWithJobs(drive, { eject: true, verify: true });
    expect(await backUp(site)).toMatchObject({ status: 'ok', verified: true });
    expect(await loadedSlot(site)).toBe(undefined);
  });

  test('leaves the tape for a job that is queued for it', async () => {
    const site = siteWithJobs({ changer: 'none' }, { eject: true });
    await new VirtualLibrary(site.tapes).unload();
    const home = beginBackup(site, 'home');
    await home.asks();
    const twin = beginBackup(site, 'twin');
    await inLine(site, 2);
    await new VirtualLibrary(site.tapes).load(1);
    expect([(await home.done).status, (await twin.done).status]).toEqual(['ok', 'ok']);
    expect(await loadedSlot(site)).toBe(1);
  });

  test.each(['read', 'control', 'close'])('ejects, or else warns, when the drive fails a %s', async (on) => {
    const site = siteWithJobs({ changer: 'none' }, { eject: true });
    const faults = JSON.stringify({ trigger: { on, effect: 'EIO' } });
    site.configure({ job: { after: `echo '${faults}' >'${site.tapes}/.faults'` } });
    const { status, warnings } = await backUp(site);
    const isLeft = (await loadedSlot(site)) !== undefined;
    const remedy = expect.stringMatching(/^the tape could not be ejected: .* Run "reel drive vault eject"/);
    expect({ status, warnings }).toEqual(
      isLeft ? { status: 'warnings', warnings: [remedy] } : { status: 'ok', warnings: [] },
    );
  });

  test('leaves a tape that the run did not write', async () => {
    const site = siteWithJobs({ changer: 'none' }, { eject: true }, { auto_label: false });
    expect((await backUpTo(site, 'full')).status).toBe('failed');
    expect(await loadedSlot(site)).toBe(1);
  });
});

test('the "after" command can eject the tape', async () => {
  const site = siteWithJobs({ changer: 'none' });
  site.configure({
    job: { after: `"${process.execPath}" "${programPath('reel')}" --config "${site.config}" drive vault eject` },
  });
  expect((await backUp(site)).status).toBe('ok');
  expect(await loadedSlot(site)).toBe(undefined);
});

describe('a job that waits for its first tape', () => {
  test('lets a restore go first, and then goes on', async () => {
    const site = siteWithJobs({ changer: 'none' }, {}, { close_after: 'run' });
    await backUp(site);
    await new VirtualLibrary(site.tapes).unload();
    const home = beginBackup(site, 'home');
    await home.asks();
    const restoring = owned(site.start('restore', 'home', '--to', site.newTarget()));
    await requestAt(site);
    expect(home.state.isAsking).toBe(false);
    await new VirtualLibrary(site.tapes).load(1);
    expect((await restoring.done).status).toBe(0);
    await home.asks();
    await new VirtualLibrary(site.tapes).load(2);
    expect((await home.done).status).toBe('ok');
  });

  async function siteWithWaitingBackup() {
    const site = siteWithJobs({ changer: 'none' }, {}, { close_after: 'run' });
    await backUp(site);
    const home = beginBackup(site, 'home');
    await home.asks();
    return { site, home };
  }

  test('lets a scan go first', async () => {
    const { site, home } = await siteWithWaitingBackup();
    const scanning = await owned(site.start('scan', 'vault', '--json')).done;
    expect(JSON.parse(scanning.stdout)).toMatchObject({ stopped: [], tapes: [{ label: 'nightly-0001' }] });
    await home.asks();
  });

  test('lets a verify go first once its tape is in the drive, and not before', async () => {
    const { site, home } = await siteWithWaitingBackup();
    await new VirtualLibrary(site.tapes).unload();
    const verifying = begin(site, (context) =>
      verify(context, { run: context.catalog.runs.byId(1), drive: context.config.drives.get('vault') }),
    );
    await inLine(site, 2);
    expect([home.state.isAsking, verifying.state.isAsking]).toEqual([true, false]);
    await new VirtualLibrary(site.tapes).load(1);
    expect(await verifying.done).toMatchObject({ files: 1, faults: [], damaged: [] });
    await home.asks();
    await new VirtualLibrary(site.tapes).load(2);
    expect((await home.done).status).toBe('ok');
  });

  test.each(['vault', 'shelf'])('lets a restore go first if it is a copy to drive %s', async (name) => {
    const site = copyingSite({ drive: { slots: 5 }, shelf: { slots: 2 } });
    await backUp(site, 'full');
    const pool = { ...loadConfig(site.config).pools.get('offsite'), autoLabel: false };
    const copying = begin(site, (context) =>
      copyJob(context, { job: 'home', pool, drive: context.config.drives.get(name) }),
    );
    await copying.asks();
    const restoring = await owned(site.start('restore', 'home', '--to', site.newTarget())).done;
    expect(restoring.status).toBe(0);
    await copying.asks();

    pool.autoLabel = true;
    copying.state.answer = 'ready';
    expect(await copying.done).toMatchObject({ status: 'ok', runs: [1] });
    expect(contentsOf((await restoreFrom(site, 'offsite')).tree)).toBe(contentsOf(site.source));
  });

  test.each([{ changer: 'none' }, { slots: 2 }])(
    'lets a job whose tape is there pass one whose tape is not: %j',
    async (drive) => {
      const site = siteWithJobs(drive, {}, { auto_label: false });
      const home = beginBackup(site, 'home');
      await home.asks();
      const twin = beginBackup(site, 'twin');
      await inLine(site, 2);
      expect((await beginBackup(site, 'other').done).status).toBe('ok');
      await home.asks();
      expect(twin.state.isAsking).toBe(false);
    },
  );
});
