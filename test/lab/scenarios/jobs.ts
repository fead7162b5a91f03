// Jobs on /dev/nst0. Slot 1 has a cleaning cartridge, slots 2 to 7 tapes of 4 MiB.
import assert from 'node:assert/strict';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { StDrive } from '../../../device/st-drive';
import { examplesIn } from '../../docs/examples';
import { eventually, noise, programPath, run, sh } from '../../support/programs';
import { Site } from '../../support/site';
import { contentsOf } from '../../support/tree';

const newSite = (drive, job = {}) => new Site(mkdtempSync('/mnt/site-'), { drive: { buffer: '8MiB', ...drive }, job });
const mtx = (...args) => sh('mtx -f /dev/changer "$@"', args.map(String));
const insert = (slot) =>
  sh('mtx -f /dev/changer unload &>/dev/null || true; mtx -f /dev/changer load $1', [String(slot)]);

let site: Site;
const trees = [];

export const STEPS = {
  'init finds the drive and its changer': () => {
    const init = ['--config', '/mnt/init/reel.toml', 'init', '--source', '/etc', '--device', '/dev/nst0', '--json'];
    const { detected } = JSON.parse(run(process.execPath, [programPath('reel'), ...init]).stdout);
    assert.equal(detected.drives[0].device, '/dev/tape/by-id/scsi-lab-nst');
    assert.match(readFileSync('/mnt/init/reel.toml', 'utf8'), /^changer = "\/dev\/sg\d"/m);
  },

  'a mistyped name, an empty drive and a device that is no tape each get a plain message': async () => {
    assert.match(newSite({ device: '/dev/nst9' }).attempt('backup', 'home').error, /no device \/dev\/nst9/);
    assert.equal(existsSync('/dev/nst9'), false);
    const empty = await StDrive.open('/dev/nst0', 'update');
    await assert.rejects(empty.control('rewind'), /no tape in \/dev\/nst0/);
    await assert.rejects(StDrive.open('/dev/nst0', 'read'), /is busy/);
    await empty.close();
    await assert.rejects(StDrive.open('/dev/null', 'read'), /not a tape device/);
  },

  'a job spans three tapes with the changer, passing over the cleaning cartridge': () => {
    site = newSite({ device: '/dev/tape/by-id/scsi-lab-nst', changer: '/dev/changer', compression: false });
    sh('mkdir dir; echo small >dir/small; ln -s dir link', [], { cwd: site.source });
    writeFileSync(join(site.source, 'big'), noise(9.5 * 2 ** 20));
    trees.push(contentsOf(site.source));
    assert.deepEqual(
      site.backup().parts,
      [1, 2, 3].map((n) => ({ label: `nightly-000${n}`, file: 1 })),
    );
    const slots = site.json('drive', 'vault', 'inventory').slice(0, 4);
    assert.deepEqual(
      slots.map(({ state, barcode, label }) => `${state} ${barcode} ${label}`),
      ['cleaning CLN001 null', 'full LAB001 nightly-0001', 'full LAB002 nightly-0002', 'loaded LAB003 nightly-0003'],
    );
  },

  "a second run appends after someone else's rewind, with the drive left in fixed-block mode": () => {
    sh('mt -f /dev/nst0 rewind; mt -f /dev/nst0 setblk 4096; mv dir moved; head -c 1001 big >odd', [], {
      cwd: site.source,
    });
    trees.push(contentsOf(site.source));
    assert.deepEqual(site.backup().parts, [{ label: 'nightly-0003', file: 4 }]);
  },

  '/dev/st0, which rewinds on closing, appends too': () => {
    site.configure({ drive: { device: '/dev/st0' } });
    writeFileSync(join(site.source, 'third'), 'third');
    trees.push(contentsOf(site.source));
    assert.deepEqual(site.backup().parts, [{ label: 'nightly-0003', file: 7 }]);
  },

  'reel restores the chain whatever block size is configured, even after tapes changed slots': () => {
    mtx('unload');
    mtx('load', 2);
    mtx('transfer', 3, 2);
    mtx('unload', 3);
    site.configure({ drive: { device: '/dev/nst0', block_size: '10KiB' } });
    assert.equal(contentsOf(site.restore()), trees[2]);
    site.configure({ drive: { block_size: '256KiB' } });
  },

  'mt and GNU tar restore them, by the commands in RESTORE.txt and in the manual': () => {
    insert(4);
    const text = sh('mt -f /dev/nst0 rewind; tar -xOf /dev/nst0 RESTORE.txt');
    const [setTape, list, rewind, space, extract] = text.match(/(?<=^ {4}).*/gm);
    const listing = run('bash', ['-c', `${setTape}; ${list}`]).stdout;
    assert.deepEqual(listing.match(/file \d+: reel run \d/g), [
      'file 1: reel run 1',
      'file 4: reel run 2',
      'file 7: reel run 3',
    ]);

    // This script stands in for the person who changes tapes.
    const change = `mtx -f /dev/changer unload; mtx -f /dev/changer load $((TAR_VOLUME == 2 ? 2 : 4)); ${rewind}; ${space}`;
    writeFileSync('/mnt/change', change);
    const target = site.newTarget();
    insert(3);
    for (const [index, file] of [1, 4, 7].entries()) {
      const env = { ...process.env, FILE: `${file}`, TAR_OPTIONS: "-F 'bash /mnt/change'" };
      sh(`export ${setTape}; ${rewind}; ${space}; ${extract}`, [], { cwd: target, env });
      assert.equal(contentsOf(join(target, site.source)), trees[index]);
    }

    const byManual = site.newTarget();
    insert(3);
    const env = { ...process.env, TAPE: '/dev/nst0', FILE: '1', TAR_OPTIONS: "-F 'bash /mnt/change'" };
    const examples = examplesIn('docs/disaster-recovery.md', 'sh tape').filter((text) => !text.includes('age -d'));
    for (const example of examples) sh(example, [], { cwd: byManual, env });
    assert.equal(contentsOf(join(byManual, site.source)), trees[0]);
  },

  'verify reads a spanning run back': () => {
    assert.deepEqual(site.json('verify', 'home', '--run', 1).faults, []);
  },

  'scan rebuilds a lost catalog, and the next run appends': () => {
    rmSync(site.state, { recursive: true });
    assert.deepEqual(site.json('scan', 'vault').runs, [1, 2, 3]);
    const { files, parts } = site.backup();
    assert.deepEqual([files, parts], [0, [{ label: 'nightly-0003', file: 10 }]]);
  },

  'drive test refuses a tape with data, and passes on a blank one, which stays blank': () => {
    assert.match(site.attempt('drive', 'vault', 'test').error, /nightly-0003, which has data/);
    insert(5);
    const { steps, passed } = site.attempt('drive', 'vault', 'test', '--fill');
    assert.ok(passed, JSON.stringify(steps));
    assert.deepEqual(
      steps.map(({ name }) => name),
      ['write and read back', 'spacing', 'append', 'speed', 'end of tape'],
    );
    assert.match(site.reel('check').stdout, /ok +tape: a blank tape/);
  },

  'a drive that may not be opened gets a plain message': () => {
    sh('chown 1 /dev/nst0; chmod 600 /dev/nst0');
    const reel = [process.execPath, programPath('reel'), '-c', site.config, 'drive', 'vault', 'status'];
    assert.match(
      run('setpriv', ['--bounding-set=-dac_override,-dac_read_search', ...reel]).stderr,
      /no permission to open/,
    );
  },

  'with no changer, a job waits without moving anything, and goes on when a tape is loaded': async () => {
    mtx('unload');
    const manual = newSite({ device: '/dev/nst0' });
    const job = manual.start('backup', 'home');
    await eventually(() => job.output.stderr.includes('holds no tape'));
    mtx('load', 2);
    await eventually(() => job.output.stderr.includes('holds nightly-0002'));
    assert.match(mtx('status'), /Element 0:Full \(Storage Element 2/);
    await eventually(() => run('mtx', ['-f', '/dev/changer', 'unload']).status === 0);
    mtx('load', 6);
    assert.equal((await job.done).status, 0, job.output.stderr);
  },
};
