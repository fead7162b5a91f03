import assert from 'node:assert/strict';
import { mkdtempSync, statSync } from 'node:fs';
import { connectRemote } from '../../../rmt/remote';
import { CONFORMANCE } from '../../device/conformance';
import { noise, sh } from '../../support/programs';
import { GNU_RMT, REEL_RMT } from '../../support/sshd';
import { labSshd } from './remote-support';

const CASES = {
  ...CONFORMANCE,

  'stands where reading stopped after a close': async (connection) => {
    const into = Buffer.alloc(512);
    let drive = await connection.open('update');
    for (const fills of [[1], [2, 3, 4], [5]]) {
      for (const fill of fills) await drive.write(into.fill(fill), 512);
      await drive.control('write-filemarks');
    }
    await drive.control('rewind');
    const seen = [];
    // Reading ahead ends in a file, just before a filemark, just after one, and at the end of data.
    for (const following of [2, 3, 4, 20, 1, 1, 20]) {
      seen.push((await drive.read(into, following)) && into[0]);
      await drive.close();
      drive = await connection.open('read');
    }
    await drive.close();
    assert.deepEqual(seen, [1, 0, 2, 3, 4, 0, 5]);
  },
};

// Each server gets the cases that depend on it; the client's own logic needs only one run.
const SERVERS = [
  { server: 'GNU rmt', rmtCommand: GNU_RMT, cases: /./ },
  { server: 'reel-rmt', rmtCommand: `${REEL_RMT} --allow /dev/nst0 --allow /dev/changer`, cases: /ends the medium/ },
];

async function onNewTape(rmtCommand, slot, check) {
  const { host, user, ssh } = await labSshd();
  const changer = { device: '/dev/changer', driveIndex: 0 };
  const connection = connectRemote(
    { kind: 'remote', host, user, path: '/dev/nst0' },
    { ssh, rmtCommand, changer, tapeOnly: true },
  );
  try {
    await connection.changer.load(slot);
    // The emulated drive does not announce a new tape, so the driver keeps counting from the last one.
    const drive = await connection.open('read');
    await drive.control('rewind');
    await drive.close();
    await check(connection);
  } finally {
    await connection.dispose();
  }
}

const ON_TAPE = Object.fromEntries(
  SERVERS.flatMap(({ server, rmtCommand, cases }) =>
    Object.entries(CASES)
      .filter(([name]) => cases.test(name))
      .map(([name, check]) => ({ name: `${server} ${name}`, rmtCommand, check })),
  ).map(({ name, rmtCommand, check }, index) => [name, () => onNewTape(rmtCommand, index + 1, check)]),
);

async function fillDisk(rmtCommand) {
  const { host, user, ssh } = await labSshd();
  const path = `${mkdtempSync('/mnt/disk-')}/archive`;
  sh('mount -t tmpfs -o size=600k none "$(dirname "$1")"', [path]);
  const connection = connectRemote({ kind: 'remote', host, user, path }, { ssh, rmtCommand });
  try {
    const drive = await connection.open('create');
    return { accepted: await drive.write(noise(2 ** 20), 10240), size: statSync(path).size };
  } finally {
    await connection.dispose();
  }
}

export const STEPS = {
  ...ON_TAPE,

  'a full disk behind reel-rmt ends the volume on a whole record': async () => {
    const { accepted, size } = await fillDisk(REEL_RMT);
    assert.ok(accepted > 0 && accepted % 10240 === 0);
    assert.equal(size, accepted);
  },

  'a full disk behind GNU rmt, which keeps half a record, fails': () => assert.rejects(fillDisk(GNU_RMT), /is full/),
};
