// The model's answers as judged by programs that we did not write, then reel's Drive contract and a job on it.
import assert from 'node:assert/strict';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connectSt } from '../../../device/open-local';
import { CONFORMANCE } from '../../device/conformance';
import { noise, run, sh } from '../../support/programs';
import { Site } from '../../support/site';
import { contentsOf } from '../../support/tree';
import type { CartridgeSpec } from '../model/cartridge';
import { model } from './model-control';
import { compareWithVirtual } from './virtual-comparison';

const TAPE = 'TAPE01L8';

function insert(spec: Partial<CartridgeSpec> = {}) {
  model.restock([{ barcode: TAPE, mib: 4, ...spec }]);
  model.put(spec.barcode ?? TAPE, { drive: 0 });
  model.setDrive(0, { compression: false });
}

/** All that the commands print, failing or not, must match each pattern. */
function says(script: string, ...patterns: RegExp[]) {
  const env = { ...process.env, TAPE: '/dev/nst0', CHANGER: '/dev/changer' };
  const { stdout } = run('bash', ['-c', `exec 2>&1; ${script}`], { env });
  for (const pattern of patterns) assert.match(stdout, pattern);
}

const WRITE = 'dd if=/dev/zero of=$TAPE bs=1M count=1';
const RAW_READ = 'sg_raw -r 512 /dev/sg0 08 00 00 02 00 00';
const RAW_WRITE = 'sg_raw -s 512 -i /dev/zero /dev/sg0 0a 00 00 02 00 00';

const WRITE_BARCODE = String.raw`printf '\0\0\0\45\10\6\1\0\40%-32s' HELLO | sg_raw -s 41 /dev/sg0 8d 01 0 0 0 0 0 0 0 0 0 0 0 29 0 0`;

const JUDGED = {
  'mtx lists slots, mail slots and two drives, moves tapes, and is refused while the door is open': () => {
    model.restock([{ barcode: TAPE, mib: 4 }]);
    says(
      'mtx transfer 1 21; mtx load 21 1; mtx status',
      /2 Drives, 22 Slots \( 2 Import\/Export \)/,
      /Element 1:Full \(Storage Element 21 Loaded\):VolumeTag = TAPE01L8/,
    );
    model.openDoor();
    says('mtx status', /Sense Key=Not Ready[^]*Code = 04\n.*Qualifier = 83/);
  },

  'a load is slow, and then announced once': () => {
    insert({ calibrating: true });
    // QEMU announces the boot itself.
    says('sg_turs /dev/sg0; sg_turs -v /dev/sg0', /in process of becoming ready/);
    model.setCartridge(TAPE, { calibrating: false });
    says('sg_turs -v /dev/sg0; sg_turs /dev/sg0; echo "then $?"', /medium may have changed[^]*then 0/);
  },

  'blank tape and end of data are blank checks, and mt seeks by standard addresses only': () => {
    insert();
    says(`mt status; ${RAW_READ}`, /0x5e \(LTO-8\)[^]*BOT ONLINE/, /Blank Check[^]*End-of-data detected/);
    says(`${WRITE}; ${WRITE}; mt rewind; mt eod; mt status; mt tell`, /File number=2/, /EOD/, /Input\/output error/);
    says('mt stsetoptions scsi2logical; mt seek 2; mt tell; mt stclearoptions scsi2logical', /At block 2\./);
  },

  'the early warning comes with the record that reaches it': () => {
    insert();
    says(
      `dd if=/dev/zero of=$TAPE bs=1M; ${RAW_WRITE}`,
      /No space left[^]*4\+0 records out/,
      /End-of-partition[^]*EOM/,
    );
  },

  'protected and WORM tapes refuse what they should': () => {
    insert({ writeProtected: true });
    says(`mt status; ${RAW_WRITE}`, /WR_PROT/, /Data Protect[^]*Write protected/);
    insert({ barcode: 'WORM01LY' });
    says(`${WRITE}; ${WRITE}; mt rewind; ${RAW_WRITE}`, /(1\+0 records out[^]*){2}WORM medium - overwrite attempted/);
    says('sg_read_attr /dev/sg0; sg_logs -p 0x17 /dev/sg0', /Medium type: 0x80/, /WORM: 1/);
  },

  'medium and deferred errors are reported and counted': () => {
    insert();
    says(`${WRITE}; mt rewind`);
    model.setCartridge(TAPE, { badBlocks: [0] });
    model.fail(0, { on: 'write', sense: [3, 0x0c, 0], deferred: true });
    says(
      `${RAW_READ}; ${RAW_WRITE}; sg_logs -p 3 /dev/sg0; tapeinfo -f /dev/sg0`,
      /Medium Error[^]*Unrecovered read error[^]*deferred[^]*Write error/,
      /Total uncorrected errors = 1/,
      /TapeAlert\[5\]: +Read Failure/,
    );
  },

  'reading the TapeAlert page clears it, and a cleaner meets the request': async () => {
    insert();
    model.setDrive(0, { dirty: true, cleaningMs: 0 });
    says(
      'mt status; tapeinfo -f /dev/sg0; sg_logs -p 0x2e /dev/sg0; sg_logs -p 0x12 /dev/sg0; sg_logs -p 0xc /dev/sg0',
      /TapeAlert\[20\]: +Clean Now[^]*Cleaning required: 0[^]*14h: 1[^]*Cleaning action required/,
    );
    model.add({ barcode: 'CLN001CU', mib: 1 }, { slot: 2 });
    says('mtx unload; mtx load 2; mtx unload; sg_logs -p 0xc /dev/sg0', /Cleaning action not required/);
    assert.equal(model.examine('CLN001CU').loads, 1);
  },

  'cartridge memory and log pages tell of capacity and compression': () => {
    insert();
    says(
      `${WRITE}; ${WRITE_BARCODE}; sg_read_attr /dev/sg0; mt compression 1; ${WRITE}; sg_logs -p 0x1b /dev/sg0`,
      /Remaining capacity in partition \[MiB\]: 3\n.*\[MiB\]: 4/,
      /Load count: 1[^]*Medium serial number: S-TAPE01L8[^]*Barcode: HELLO/,
      /Write compression ratio x100: 19\d/,
    );
  },
};

const CONFORMING = Object.entries(CONFORMANCE).map(([name, check]) => [
  `a Drive ${name}`,
  () => {
    insert();
    return check(connectSt('/dev/nst0'));
  },
]);

export const STEPS = {
  ...JUDGED,
  ...Object.fromEntries(CONFORMING),

  'the virtual drive answers random commands as st does': async () => {
    for (let seed = 0; seed < 8; seed++) await compareWithVirtual(seed, 40);
  },

  'a job spans three tapes, which reel and GNU tar both restore': () => {
    model.restock([1, 2, 3].map((number) => ({ barcode: `TAPE0${number}L8`, mib: 2 })));
    model.setRobot({ needsEject: true });
    model.setDrive(0, { loadMs: 300 });
    const drive = { device: '/dev/nst0', changer: '/dev/changer', capacity: '2MiB', buffer: '8MiB' };
    const site = new Site(mkdtempSync('/mnt/site-'), { drive });
    writeFileSync(join(site.source, 'big'), noise(5 * 2 ** 20));
    const labels = site.backup().parts.map(({ label }) => label);
    assert.deepEqual(labels, ['nightly-0001', 'nightly-0002', 'nightly-0003']);
    assert.equal(contentsOf(site.restore()), contentsOf(site.source));

    model.setDrive(0, { loadMs: 0 });
    const target = site.newTarget();
    const change = 'mt offline; mtx unload; mtx load ${TAR_VOLUME:-1}; mt fsf 1';
    const env = { ...process.env, TAPE: '/dev/nst0', CHANGER: '/dev/changer' };
    sh(`${change}; tar -xMG -b 512 -F "$1"`, [change], { cwd: target, env });
    assert.equal(contentsOf(join(target, site.source)), contentsOf(site.source));
  },
};
