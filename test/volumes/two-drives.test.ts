import { join } from 'node:path';
import { VirtualLibrary } from '../../device/virtual/library';
import { eventually, noise } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { Site } from '../support/site';
import { withTapeUsers } from '../support/tape-user';
import { contentsOf } from '../support/tree';

function twoDriveSite(): Site {
  const drive = { device: 'virtual:tapes', capacity: '400KiB', block_size: '32KiB' };
  const site = new Site(scratch(), { drive, extra: { drives: { second: { ...drive, changer_drive: 1 } } } });
  site.configure({ extra: { jobs: { other: { sources: [site.source], drive: 'second', pool: 'nightly' } } } });
  return site;
}

test('two backups run side by side on tapes of their own, and either drive restores either', async () => {
  const site = twoDriveSite();
  writeFiles(site.source, { big: noise(950 * 1024) });
  const ended = await Promise.all(['home', 'other'].map((job) => site.start('backup', job, '--json').done));
  expect(ended).toMatchObject([{ status: 0 }, { status: 0 }]);
  for (const [job, drive] of Object.entries({ home: 'second', other: 'vault' })) {
    const target = site.newTarget();
    site.json('restore', job, '--drive', drive, '--to', target);
    expect(contentsOf(join(target, site.source))).toBe(contentsOf(site.source));
  }
});

test('a tape that another job is using is waited for, with no other tape loaded meanwhile', () =>
  withTapeUsers(twoDriveSite(), ['vault', 'second'], async (first, second) => {
    await first.label('one');
    await first.get('one');
    const loading = second.get('one');
    await eventually(() => second.told.length > 0);
    expect(second.told).toEqual(['holds no tape; one is in drive vault, which is in use']);
    await first.session.unmount();
    first.session.letGo();
    await loading;
    expect(await first.session.status()).toMatchObject({ loaded: false });
  }));

test("jobs that want each other's tapes both get them", () =>
  withTapeUsers(twoDriveSite(), ['vault', 'second'], async (first, second) => {
    await first.label('one');
    await second.label('two');
    const mounted = await Promise.all([first.get('two'), second.get('one')]);
    expect(mounted.map(({ found }) => found.label.name)).toEqual(['two', 'one']);
  }));

test('a tape is not taken from a drive that another program has open', async () => {
  const site = twoDriveSite();
  const drive = await new VirtualLibrary(site.tapes).open('read');
  expect(site.attempt('drive', 'second', 'load', 1).error).toMatch(/that tape is in drive vault, which is in use/);
  await drive.close();
  expect(site.json('drive', 'second', 'load', 1).loaded).toBe(true);
});

test('inventory and scan see the tape in the other drive', () => {
  const site = twoDriveSite();
  site.backup();
  expect(site.json('drive', 'second', 'inventory')[0]).toMatchObject({
    state: 'loaded',
    label: 'nightly-0001',
    otherDrive: 0,
  });
  expect(site.json('scan', 'second').tapes).toContainEqual(expect.objectContaining({ slot: 1, label: 'nightly-0001' }));
});
