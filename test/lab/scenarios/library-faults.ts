// What goes wrong in a library, through the real mtx and st.
import assert from 'node:assert/strict';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MtxChanger, runLocalMtx } from '../../../device/mtx-changer';
import { copyJob } from '../../../jobs/copy/copy';
import { moveTape, returnTape } from '../../../jobs/drive/move-tapes';
import { findTape } from '../../../volumes/inventory';
import { backUp, withContext } from '../../support/in-process';
import { eventually, noise, sh } from '../../support/programs';
import { Site } from '../../support/site';
import { withTapeUsers } from '../../support/tape-user';
import type { CartridgeSpec } from '../model/cartridge';
import { assertRestores, newSite, tapesOf } from './drive-support';
import { model } from './model-control';

const BLANK = 'a blank tape';
const tape = (barcode: string, more: Partial<CartridgeSpec> = {}) => ({ barcode, mib: 1, ...more });
const inDrives = () => model.look().drives.map(({ barcode }) => barcode);

// It knows the changer by another of its names.
const SECOND_DRIVE = { device: '/dev/nst1', changer: '/dev/sg1', changer_drive: 1, capacity: '1MiB', buffer: '8MiB' };

function stockedSite(cartridges: CartridgeSpec[]): Site {
  model.restock(cartridges);
  return new Site(mkdtempSync('/mnt/site-'), {
    drive: { device: '/dev/nst0', changer: '/dev/changer', capacity: '1MiB', buffer: '8MiB' },
    extra: { drives: { second: SECOND_DRIVE } },
  });
}

/** For jobs that run in this process. */
function siteWithData(cartridges: CartridgeSpec[], kib: number): Site {
  model.restock(cartridges);
  const site = newSite({ changer: '/dev/changer' }, kib);
  const second = { ...SECOND_DRIVE, block_size: '128KiB' };
  site.configure({ extra: { drives: { second }, pools: { offsite: { auto_label: true } } } });
  return site;
}

const withUser = (cartridges, work) => withTapeUsers(stockedSite(cartridges), ['vault'], work);

async function untilCounted(command: string, times: number) {
  let seen = 0;
  model.takeCounts('robot');
  await eventually(() => (seen += model.takeCounts('robot')[command] ?? 0) >= times);
}

export const STEPS = {
  'a job waits while the door is open, and finds the tape that was put in a mail slot': () =>
    withUser([], async (user) => {
      const loading = user.get(BLANK);
      await eventually(() => user.heard(/holds no tape/));
      model.openDoor();
      await untilCounted('element-status', 1);
      model.add(tape('NEW001L8'), { slot: 21 });
      model.closeDoor();
      await loading;
      assert.deepEqual(inDrives(), ['NEW001L8', null]);
    }),

  'a job that starts with the door open says so, and so does one that only lists the tapes': () =>
    withTapeUsers(stockedSite([tape('AAA001L8')]), ['vault', 'second'], async (user, lister) => {
      model.openDoor();
      const both = Promise.all([user.get(BLANK), lister.session.changer.inventory()]);
      await eventually(() => user.heard(/holds no tape; the library's door is open \(sense 04\/83\)/));
      await eventually(() => lister.heard(/waiting for the changer of drive second: the library's door is open/));
      model.closeDoor();
      await both;
    }),

  'a robot that fails is explained, and one that hangs is given up on': async () => {
    model.restock([tape('AAA001L8')]);
    const settings = { device: '/dev/changer', driveIndex: 0, run: runLocalMtx, eject: async () => {} };
    model.fail('robot', { on: 'move', sense: [4, 0x15, 1] });
    await assert.rejects(new MtxChanger(settings).load(1), /load 1 0: the robot could not position itself/);
    model.fail('robot', { on: 'element-status', hang: true });
    await assert.rejects(
      new MtxChanger({ ...settings, timeLimitMs: () => 500 }).inventory(),
      /did not answer "status"/,
    );
    model.clearFaults('robot');
  },

  'cartridges that will not load go back, with the reason, and the next is tried': () => {
    const cartridges = [
      tape('BROKEN', { broken: true }),
      tape('OLD001L5', { unlabelled: true }),
      tape('CLN001', { unlabelled: true }),
      tape('GOOD01L8'),
      tape('GOOD02L8'),
    ];
    return withUser(cartridges, async (user) => {
      await user.label('first');
      assert.deepEqual(model.look().slots.slice(0, 4), ['BROKEN', 'OLD001L5', 'CLN001', null]);
      assert.ok(user.heard(/^BROKEN from slot 1 would not load/), user.told.join('\n'));
      assert.ok(user.heard(/^the cartridge from slot 2 would not load/), user.told.join('\n'));
      assert.ok(user.heard(/from slot 3 would not load: .*cleaning cartridge/), user.told.join('\n'));
      await user.get(BLANK);
      assert.equal(model.examine('CLN001').loads, 1);
    });
  },

  'a tape that calibrates is waited for, aloud': () =>
    withUser([tape('NEW001L9', { calibrating: true }), tape('NEW002L9')], async (user) => {
      model.setDrive(0, { generation: 9 });
      const loading = user.get(BLANK);
      await eventually(() => user.heard(/waiting for drive vault to load NEW001L9 from slot 1; .* calibrates/));
      model.setCartridge('NEW001L9', { calibrating: false });
      await loading;
      assert.deepEqual(inDrives(), ['NEW001L9', null]);
    }),

  'a barcode of a generation that the drive cannot write is never loaded for writing': () =>
    withUser([tape('OLD001L5'), tape('NEW001L9')], async (user) => {
      model.setDrive(0, { generation: 7 });
      const loading = user.get(BLANK);
      await eventually(() => user.heard(/OLD001L5 is an LTO-5 .* LTO-7 drive cannot write; NEW001L9 .* cannot use/));
      assert.equal(model.takeCounts('robot').move, undefined);
      model.add(tape('FIT001L6'), { slot: 3 });
      await loading;
    }),

  'a tape that the drive has ejected is loaded again': () =>
    withUser([tape('AAA001L8')], async (user) => {
      await user.get(BLANK);
      await user.session.unmount();
      sh('mt -f /dev/nst0 offline');
      await user.get(BLANK);
      await user.session.unmount();
      model.setDrive(0, { holdsEjected: true });
      sh('mt -f /dev/nst0 offline');
      await user.session.load(1);
      assert.deepEqual([model.look().drives[0].state, model.examine('AAA001L8').loads, user.told], ['ready', 3, []]);
    }),

  "two jobs that each want the other's tape swap them, with no barcodes and a robot that needs ejects": () => {
    const site = stockedSite(['A', 'B'].map((barcode) => tape(barcode, { unlabelled: true })));
    model.setRobot({ needsEject: true });
    return withTapeUsers(site, ['vault', 'second'], async (first, second) => {
      await first.label('one');
      await second.label('two');
      await Promise.all([first.get('two'), second.get('one')]);
      assert.deepEqual(inDrives(), ['B', 'A']);
    });
  },

  'a tape leaves through a mail slot, and comes back through the other one, past a stranger': async () => {
    const site = siteWithData([tape('AAA001L8'), tape('AAA002L8')], 100);
    await backUp(site, 'full');
    const handle = (work) => withContext(site, (context) => work(context, findTape(context.catalog, 'nightly-0001')));
    assert.deepEqual(await handle((context, first) => moveTape(context, first, 'bank')), {
      note: 'Take it from mail slot 21.',
    });
    assert.deepEqual([model.look().slots[20], inDrives()], ['AAA001L8', [null, null]]);

    model.put('AAA001L8', { slot: 22 });
    model.add(tape('OTHER1L8'), { slot: 21 });
    assert.deepEqual(await handle(returnTape), { note: 'It is now in slot 1.' });
    const { slots } = model.look();
    assert.deepEqual(
      [slots[0], slots[20], slots[21], model.examine('OTHER1L8').loads],
      ['AAA001L8', 'OTHER1L8', null, 0],
    );
    assert.equal((await tapesOf(site))[0].place, null);
  },

  'a run is copied from one drive to the other, in other records, and the copy alone restores it': async () => {
    const site = siteWithData(
      [1, 2, 3, 4].map((number) => tape(`AAA00${number}L8`)),
      1400,
    );
    await backUp(site, 'full');
    const report = await withContext(site, (context) => {
      const { pools, drives } = context.config;
      return copyJob(context, { job: 'home', pool: pools.get('offsite'), drive: drives.get('second') });
    });
    assert.deepEqual([report.error, report.copies[0]?.parts.length], [null, 2]);
    assert.deepEqual(inDrives(), ['AAA002L8', 'AAA004L8']);
    assert.ok(model.examine('AAA003L8').blocks.includes(128 * 1024));

    for (const barcode of ['AAA001L8', 'AAA002L8']) model.put(barcode);
    await assertRestores(site);
  },

  'two backups span tapes side by side, and a restore borrows the tape left in the other drive': async () => {
    const site = stockedSite([1, 2, 3, 4].map((number) => tape(`AAA00${number}L8`)));
    site.configure({ extra: { jobs: { other: { sources: [site.source], drive: 'second', pool: 'nightly' } } } });
    writeFileSync(join(site.source, 'big'), noise(1_400_000));
    model.setRobot({ moveMs: 500 });
    const ended = await Promise.all(['home', 'other'].map((job) => site.start('backup', job, '--json').done));
    for (const { status, stderr } of ended) assert.equal(status, 0, stderr);
    assert.equal(model.look().collisions, 0);

    model.setRobot({ moveMs: 0 });
    const target = site.newTarget();
    site.json('restore', 'other', '--drive', 'vault', '--to', target);
    sh('cmp "$1/big" "$2/$1/big"', [site.source, target]);
  },
};
