import { existsSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { gatherStatus } from '../../daemon/status';
import { VirtualLibrary } from '../../device/virtual/library';
import { moveTape, returnTape } from '../../jobs/drive/move-tapes';
import { findTape } from '../../volumes/inventory';
import { backUp, withContext } from '../support/in-process';
import { owned, requestAt } from '../support/operator';
import type { Site } from '../support/site';
import { expectRestores, smallSite } from './history-support';
import { backUpTo, HOUR, labelsOf, letTimePass, tapeNamed, writeNoise } from './rotation-support';

const FIRST = 'nightly-0001';

async function siteWithRun(settings = {}) {
  const site = smallSite(settings);
  writeNoise(site, 100);
  await backUp(site);
  return site;
}

const move = (site: Site, name = FIRST) =>
  withContext(site, (context) => moveTape(context, findTape(context.catalog, name), 'bank'));
const bringBack = (site: Site, name = FIRST) =>
  withContext(site, (context) => returnTape(context, findTape(context.catalog, name)));
const errands = (site: Site) =>
  withContext(site, ({ config, catalog }) => gatherStatus(config, catalog, Date.now()).offsite);

test('a tape that is away is not written, even while it waits in its slot', async () => {
  const site = await siteWithRun();
  expect(site.json('tapes', 'move', FIRST, '--to', 'bank')).toMatchObject([
    { label: FIRST, place: 'bank', note: 'Take it from slot 1.' },
  ]);
  expect(labelsOf(await backUp(site))).toEqual(['nightly-0002']);
  await expectRestores(site);
  expect((await tapeNamed(site, FIRST)).place).toBe('bank');
  site.json('drive', 'vault', 'load', FIRST);
  expect((await tapeNamed(site, FIRST)).place).toBe(null);
});

test('a lone drive ejects the tape, does not ask for it, and has it back when it is loaded', async () => {
  const site = await siteWithRun({ drive: { changer: 'none' } });
  expect(await move(site)).toEqual({ note: 'It was ejected from drive vault.' });
  expect((await backUpTo(site, 'incremental')).error).toMatch(/needed a blank tape/);
  await new VirtualLibrary(site.tapes).load(1);
  expect(labelsOf(await backUp(site))).toEqual([FIRST]);
  expect((await tapeNamed(site, FIRST)).place).toBe(null);
});

test("a restore's dry run and its request say where the tape is", async () => {
  const site = await siteWithRun({ drive: { changer: 'none' } });
  await move(site);
  expect(site.reel('restore', 'home', '--dry-run').stdout).toContain(`${FIRST} (at bank)`);
  const restore = owned(site.start('restore', 'home', '--to', site.newTarget(), '--json'));
  expect((await requestAt(site)).reason).toContain(`${FIRST} is at bank`);
  await new VirtualLibrary(site.tapes).load(1);
  expect((await restore.done).status).toBe(0);
});

test('a restore whose tape stays away says to repeat it, and a backup that gives up says where its tape is', async () => {
  const site = await siteWithRun({ drive: { changer: 'none' }, extra: { operator: { timeout: '1s' } } });
  await move(site);
  const { stderr } = site.reel('restore', 'home', '--to', site.newTarget());
  expect(stderr).toMatch(/data was not read: .*\n.*repeat the command when you have nightly-0001 at hand/);
  expect(site.reel('backup', 'home').stderr).toMatch(/failed: .*Note that nightly-0001 would do, but is at bank/);
});

test('labelling the same tape twice says which name is gone', () => {
  const site = smallSite({ drive: { changer: 'none' } });
  expect(site.json('label', 'vault', 'monday').formerLabel).toBe(null);
  expect(site.reel('label', 'vault', 'tuesday').stdout).toContain('label another as monday');
});

test('status lists a tape to take once it is closed, and to bring back once it has expired', async () => {
  const site = await siteWithRun({ pool: { offsite: 'bank', close_after: '1 h', retention: '1 day' } });
  const errand = { label: FIRST, pool: 'nightly', place: 'bank' };
  expect(await errands(site)).toEqual({ take: [], bringBack: [] });
  letTimePass(2 * HOUR);
  expect(await errands(site)).toEqual({ take: [errand], bringBack: [] });
  await move(site);
  letTimePass(30 * HOUR);
  // It has the last full backup.
  expect(await errands(site)).toEqual({ take: [], bringBack: [] });
  await backUp(site, 'full');
  expect(await errands(site)).toEqual({ take: [], bringBack: [errand] });
  await bringBack(site);
  expect(await errands(site)).toEqual({ take: [], bringBack: [] });
});

describe('a library with a mail slot', () => {
  const settings = { drive: { slots: 3, mail_slots: 1 }, pool: { close_after: 'run' } };

  test('hands tapes out and takes them in, and says when the slot is taken', async () => {
    const site = await siteWithRun(settings);
    const [mailSlot, bank] = [join(site.tapes, '4'), join(site.root, 'bank')];
    await backUp(site);
    expect(await move(site)).toEqual({ note: 'Take it from mail slot 4.' });
    expect((await move(site, 'nightly-0002')).problem).toMatch(/still in slot 2, because no mail slot is free/);
    renameSync(mailSlot, bank);
    expect(labelsOf(await backUp(site))).toEqual(['nightly-0003']);
    expect(existsSync(join(site.tapes, '1'))).toBe(false);

    renameSync(bank, mailSlot);
    expect(await bringBack(site)).toEqual({ note: 'It is now in slot 1.' });
    expect(await move(site, 'nightly-0002')).toEqual({ note: 'Take it from mail slot 4.' });
    await expectRestores(site);
  });

  test('does not hand out another tape that has taken the slot', async () => {
    const site = await siteWithRun(settings);
    await backUp(site);
    await new VirtualLibrary(site.tapes).unload();
    renameSync(join(site.tapes, '1'), join(site.tapes, '3'));
    renameSync(join(site.tapes, '2'), join(site.tapes, '1'));
    expect((await move(site)).note).toMatch(/not in slot 1, which holds nightly-0002/);
    expect(existsSync(join(site.tapes, '4'))).toBe(false);
  });
});

test('a mistyped name or a missing place changes nothing, and says what to type', async () => {
  const site = await siteWithRun();
  expect(site.reel('tapes', 'move', FIRST, 'nigthly-0001', '--to', 'bank').stderr).toContain(`Did you mean "${FIRST}"`);
  expect(site.reel('tapes', 'move', FIRST).stderr).toContain(`reel tapes move ${FIRST} --to bank`);
  expect((await tapeNamed(site, FIRST)).place).toBe(null);
});
