// What hardware and the st driver do that tgt's drive does not, on local and remote drives.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { withDrive } from '../../../jobs/context';
import { cleanOnRequest, reportOnHealth } from '../../../jobs/drive/drive-health';
import { testDrive } from '../../../jobs/drive/test-drive';
import { examplesIn } from '../../docs/examples';
import { attemptBackup, backUp, withContext } from '../../support/in-process';
import { noise, sh } from '../../support/programs';
import { DUMP_RMT, GNU_RMT, REEL_RMT } from '../../support/sshd';
import { contentsOf } from '../../support/tree';
import { assertRestores, atDrive, newSite, stock, tapesOf, through } from './drive-support';
import { model } from './model-control';

export const ADAPTER_KIB = 96;

const A = { barcode: 'A00001L8', mib: 8 };
const B = { barcode: 'B00002L8', mib: 8 };
const LIBRARY = { changer: '/dev/changer' };
const everyWay = (device: string) => [{ device }, ...[GNU_RMT, DUMP_RMT, REEL_RMT].map((rmt) => through(rmt, device))];

const mount = (site) =>
  atDrive(site, async (session) => {
    const { found } = await session.mount('update');
    await session.lockDoor();
    return { ...found, locked: model.look().drives[0].locked };
  });

/** Starts a job's wait for the drive. `queued` gives the reason that it shows, and `turn` what is in the drive. */
function queueUp(site) {
  const shown = {};
  const queued = new Promise<string>((resolve) => (shown.resolve = resolve));
  const turn = withContext(site, (context, { drive }) =>
    withDrive({ ...context, operator: { waitingFor: shown.resolve } }, drive, async (session) => {
      const { found } = await session.mount('read');
      return found.kind;
    }),
  );
  return { turn, queued: Promise.race([queued, turn.then(() => 'it did not wait')]) };
}

export const STEPS = {
  'labels are read through an adapter that carries less than 1 MiB': async () => {
    stock([A], { changer: true });
    model.put(A.barcode, { drive: 1 });
    const site = newSite({ device: '/dev/nst1' });
    await backUp(site);
    site.configure({ drive: through(GNU_RMT, '/dev/nst1') });
    await backUp(site);
    await assertRestores(site);
  },

  "dump's rmt shows a blank tape, write protection and fixed blocks": async () => {
    stock([{ ...A, writeProtected: true }]);
    const site = newSite(through(DUMP_RMT));
    const { kind, status } = await mount(site);
    assert.deepEqual([kind, status.writeProtected], ['blank', true]);
    stock([A]);
    sh('mt-st -f /dev/nst0 setblk 512');
    await backUp(site);
    assert.equal(model.examine(A.barcode).blocks[0], 10240);
    await assertRestores(site);
    assert.match((await atDrive(site, reportOnHealth)).unavailable, /rmt-dump on 127.0.0.1 cannot .* reel-rmt/);
  },

  'an empty /dev/st0 holds no tape, and is no failure': async () => {
    stock([A], { changer: true });
    for (const drive of everyWay('/dev/st0')) assert.equal((await mount(newSite(drive))).kind, 'no-tape');
    assert.match((await attemptBackup(newSite({ device: '/dev/st0' }))).error, /needed a blank tape/);
  },

  'after a reset between runs, the tape is rewound and used': async () => {
    stock([A]);
    const site = newSite();
    await backUp(site);
    for (const drive of everyWay('/dev/nst0')) {
      sh('sg_reset -d /dev/sg0');
      const { kind, locked } = await mount(newSite(drive));
      assert.deepEqual([kind, locked], ['labelled', true]);
    }
    sh('sg_reset -d /dev/sg0');
    await backUp(site);
    await assertRestores(site);
  },

  'a reset during a write fails the run, blames no tape, and overwrites nothing': async () => {
    stock([A]);
    const site = newSite();
    await backUp(site);
    const sound = model.examine(A.barcode).blocks;
    for (const drive of [{}, through(REEL_RMT)]) {
      site.configure({ drive });
      model.fail(0, { on: 'write', skip: 1, reset: true });
      assert.match((await attemptBackup(site, 'full')).error, /was reset/);
      assert.deepEqual(model.examine(A.barcode).blocks.slice(0, sound.length), sound);
    }
    assert.equal((await tapesOf(site))[0].errors, 0);
    await backUp(site);
    model.takeCounts(0);
    await assertRestores(site);
    assert.ok(model.takeCounts(0).locate > 0, 'the parts were sought by address');
  },

  'a job queues for a drive that another host has reserved': async () => {
    for (const drive of [{}, through(REEL_RMT)]) {
      stock([A]);
      const site = newSite(drive);
      model.reserve(0);
      await assert.rejects(mount(site), /is reserved by another host/);
      const { queued, turn } = queueUp(site);
      assert.match(await queued, /reserved by another host/);
      model.release(0);
      assert.equal(await turn, 'blank');
    }
  },

  "a job keeps other machines' jobs off its drive while it is closed, whatever the server": async () => {
    stock([A]);
    const waiting = await withContext(newSite(through(GNU_RMT)), (context, { drive }) =>
      withDrive(context, drive, async () => {
        const others = [{}, through(GNU_RMT), through(REEL_RMT)].map((other) => queueUp(newSite(other)));
        for (const { queued } of others) assert.match(await queued, /another machine/);
        return others;
      }),
    );
    for (const { turn } of waiting) assert.equal(await turn, 'blank');
  },

  'health and drive test tell what the drive knows, here and through reel-rmt': async () => {
    for (const drive of [{}, through(REEL_RMT)]) {
      stock([{ barcode: 'A00001LA', mib: 8, loads: 41 }], { changer: true });
      model.setDrive(0, { generation: 10, correctedWrites: 7 });
      model.put('A00001LA', { drive: 0 });
      const site = newSite(drive);
      const test = await withContext(site, (context, job) => testDrive(context, job.drive, { size: 2 ** 18 }));
      assert.deepEqual(
        [...test.steps, ...test.checks].filter(({ passed }) => !passed),
        [],
      );
      assert.match(test.checks[0].detail, /a seek reached the right record/);
      model.raise(0, [36]);
      const { identity, alerts, cartridge, errors, compression } = await atDrive(site, reportOnHealth);
      assert.deepEqual([identity.product, identity.serial], ['Ultrium 10-SCSI', 'DRIVE00000']);
      assert.deepEqual([alerts.map(({ flag }) => flag), errors.write.corrected], [[36], 7]);
      assert.deepEqual([cartridge.generation, cartridge.loads, cartridge.capacity], ['LTO-10', 42, 8 * 2 ** 20]);
      assert.ok(compression.writeRatio > 0 && cartridge.serial && cartridge.ageDays > 0 && cartridge.remaining > 0);
    }
  },

  'a condemned tape is passed over, and the drive is cleaned when it asks': async () => {
    const cleaners = [
      { barcode: 'CLN001', mib: 1, loads: 50 },
      { barcode: 'CLN002', mib: 1 },
    ];
    stock([A, B, ...cleaners], { changer: true });
    const site = newSite({ ...LIBRARY, auto_clean: true });
    model.fail(0, { on: 'write', skip: 2, sense: [3, 0x0c, 0], alerts: [4, 6] });
    assert.match((await attemptBackup(site)).error, /medium error/);
    assert.match((await tapesOf(site))[0].condemned, /TapeAlert 4/);
    assert.equal(await atDrive(site, (session) => cleanOnRequest(session, { force: false })), undefined);
    model.setDrive(0, { dirty: true });
    assert.equal((await backUp(site)).parts[0].label, 'nightly-0002');
    assert.deepEqual((await atDrive(site, reportOnHealth)).cleaners, [
      { barcode: 'CLN001', uses: 0, spent: true },
      { barcode: 'CLN002', uses: 1, spent: false },
    ]);
    assert.deepEqual([model.look().drives[0].dirty, model.examine('CLN002').loads], [false, 1]);
  },

  'a run spans WORM tapes through either server, with nothing stepped back over': async () => {
    for (const server of [REEL_RMT, GNU_RMT]) {
      stock(
        [1, 2].map((number) => ({ barcode: `W0000${number}LY`, mib: 1 })),
        { changer: true },
      );
      const site = newSite({ ...through(server), ...LIBRARY }, 1500);
      assert.equal((await backUp(site)).parts.length, 2);
      assert.deepEqual(
        (await tapesOf(site)).map(({ worm }) => worm),
        [true, true],
      );
      await assertRestores(site);
    }
  },

  'an encrypted and compressed run spans tapes, and comes back by reel and by the commands in the manual': async () => {
    stock(
      [A, B].map((tape) => ({ ...tape, mib: 2 })),
      { changer: true },
    );
    const site = newSite({ ...LIBRARY, block_size: '256KiB' }, 3000);
    const key = join(site.root, 'key.txt');
    const recipient = sh('age-keygen -o "$1" && age-keygen -y "$1"', [key]).trim();
    site.configure({ pool: { encrypt_to: [recipient], identity: key, compress: 'zstd' } });
    writeFileSync(join(site.source, 'text'), 'a line\n'.repeat(100_000));
    assert.equal((await backUp(site)).parts.length, 2);
    await assertRestores(site);

    // This `read` stands in for the person who loads each tape and types its part's number.
    const person = `slot=0; read() {
      FILE=; ((++slot <= 2)) || return 0
      mtx -f /dev/changer unload >&2; mtx -f /dev/changer load $slot >&2; FILE=1
    }`;
    const loop = examplesIn('docs/disaster-recovery.md', 'sh tape').find((text) => text.includes('age -d'));
    const target = site.newTarget();
    sh(`${person}\n${loop}`, [], { cwd: target, env: { ...process.env, TAPE: '/dev/nst0', KEY: key } });
    assert.equal(contentsOf(join(target, site.source)), contentsOf(site.source));
  },

  // Last, since it leaves the driver changed.
  'when st writes behind, an early warning that comes to an ioctl or to closing fails nothing': async () => {
    sh(`for module in /proc/1/root/modules/*; do grep -q try_direct_io "$module" && break; done
      rmmod st; insmod "$module" try_direct_io=0`);
    const size = 256 * 1024;
    const endings = [(tape) => tape.status(), (tape) => tape.control('write-filemarks'), () => {}];
    for (const [drive, end] of [{}, through(GNU_RMT)].flatMap((way) => endings.map((ending) => [way, ending]))) {
      stock([{ ...A, mib: 1 }]);
      await atDrive(newSite(drive, 0), (session) =>
        session.briefly('update', async (tape) => {
          await tape.write(noise(4096), 4096);
          assert.equal(await tape.write(noise(4 * size), size), 4 * size);
          await end(tape);
        }),
      );
      assert.deepEqual(model.examine(A.barcode).blocks, [4096, size, size, size, size, 0]);
    }
  },
};
