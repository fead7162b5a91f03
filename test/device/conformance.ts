// The contract of `Drive` for tapes. It uses node:assert, so that it also runs inside the lab, without jest.
import assert from 'node:assert/strict';
import type { Drive, OpenMode } from '../../device/drive';

/** A drive holding a blank, rewound tape of at most 32 MiB. */
export interface Rig {
  open(mode: OpenMode): Promise<Drive>;
}

const KIB = 1024;
const record = (fill, size = 10 * KIB) => Buffer.alloc(size, fill);
const put = async (drive, fill, size?) => {
  const data = record(fill, size);
  assert.equal(await drive.write(data, data.length), data.length);
};
const get = async (drive, following = 0) => {
  const into = Buffer.alloc(256 * KIB);
  return into.subarray(0, await drive.read(into, following));
};
const expectAt = async (drive, file, at) => {
  const status = await drive.status();
  assert.deepEqual([status.file, status.record], [file, at]);
};

/** The first byte of each record up to the next filemark. */
async function readFile(drive) {
  const fills = [];
  for (let data = await get(drive, 1000); data.length > 0; data = await get(drive, 1000)) fills.push(data[0]);
  return fills;
}

async function using(rig, mode, work) {
  const drive = await rig.open(mode);
  try {
    return await work(drive);
  } finally {
    await drive.close();
  }
}

/** Writes files of records, each record filled with its number, and rewinds. */
async function lay(drive, files) {
  for (const fills of files) {
    for (const fill of fills) await put(drive, fill);
    await drive.control('write-filemarks');
  }
  await drive.control('rewind');
}

const onTape = (files, work) => (rig) =>
  using(rig, 'update', async (drive) => {
    await lay(drive, files);
    await work(drive);
  });

/** Writes numbered records, as many at once as the drive likes, until it refuses one. Returns how many it took. */
async function fillUp(drive, size) {
  const flights = [];
  let accepted = 0;
  for (let next = 1; next < 250; next++) {
    flights.push(drive.write(record(next, size), size));
    if (flights.length * size <= drive.writeWindow) continue;
    if ((await flights.shift()) === 0) {
      assert.deepEqual(await Promise.all(flights), Array(flights.length).fill(0));
      return accepted;
    }
    accepted++;
  }
  assert.fail('the tape never ended');
}

const upTo = (count) => Array.from({ length: count }, (_, index) => index + 1);

export const CONFORMANCE: Record<string, (rig: Rig) => Promise<void>> = {
  'starts loaded and writable at the beginning': (rig) =>
    using(rig, 'read', async (drive) => {
      const { loaded, writeProtected, atBeginning } = await drive.status();
      assert.deepEqual([drive.kind, loaded, writeProtected, atBeginning], ['tape', true, false, true]);
      await expectAt(drive, 0, 0);
    }),

  'keeps the size and bytes of each record': onTape([], async (drive) => {
    const sizes = [512, 10 * KIB, 256 * KIB, 1536];
    for (const [index, size] of sizes.entries()) await put(drive, index + 1, size);
    await drive.control('rewind');
    for (const [index, size] of sizes.entries()) assert.ok((await get(drive)).equals(record(index + 1, size)));
    assert.equal((await get(drive)).length, 0);
  }),

  'splits one write into records': onTape([], async (drive) => {
    assert.equal(await drive.write(Buffer.concat([record(1), record(2), record(3, 512)]), 10 * KIB), 20 * KIB + 512);
    await expectAt(drive, 0, 3);
    await drive.control('rewind');
    assert.deepEqual(await readFile(drive), [1, 2, 3]);
  }),

  'reads a filemark once, then the next file': onTape([[1, 2], [], [3]], async (drive) => {
    assert.deepEqual(await readFile(drive), [1, 2]);
    await expectAt(drive, 1, 0);
    assert.deepEqual([await readFile(drive), await readFile(drive)], [[], [3]]);
  }),

  'fails a read into too small a buffer, and skips that record': onTape([[1, 2]], async (drive) => {
    await assert.rejects(drive.read(Buffer.alloc(512)), { code: 'record-too-large' });
    assert.deepEqual(await readFile(drive), [2]);
  }),

  'spaces over files and records, both ways': onTape([[1], [2, 3, 4, 5], [6]], async (drive) => {
    await drive.control('forward-files', 1);
    await drive.control('forward-records', 3);
    await drive.control('back-records', 2);
    await expectAt(drive, 1, 1);
    assert.deepEqual(await readFile(drive), [3, 4, 5]);
    await drive.control('back-files', 2);
    await drive.control('forward-files', 1);
    assert.deepEqual(await readFile(drive), [2, 3, 4, 5]);
  }),

  'keeps its position when reading stops early': onTape([[1, 2, 3], [4, 5], [6]], async (drive) => {
    assert.equal((await get(drive, 50))[0], 1);
    await expectAt(drive, 0, 1);
    assert.equal((await get(drive, 50))[0], 2);
    await drive.control('forward-files', 1);
    assert.deepEqual(await readFile(drive), [4, 5]);
  }),

  'fails to space past the end of data': onTape([[1], [2]], async (drive) => {
    await assert.rejects(drive.control('forward-files', 3), { code: 'medium-error' });
    await drive.control('rewind');
    assert.deepEqual(await readFile(drive), [1]);
  }),

  'appends after counted filemarks, and cuts off what lay beyond': onTape([[1], [2], [3]], async (drive) => {
    await drive.control('forward-files', 1);
    await lay(drive, [[7, 8]]);
    assert.deepEqual([await readFile(drive), await readFile(drive)], [[1], [7, 8]]);
    await drive.control('rewind');
    await assert.rejects(drive.control('forward-files', 3));
  }),

  'backs over records and ends the file there': onTape([], async (drive) => {
    for (const fill of [1, 2, 3, 4]) await put(drive, fill);
    await drive.control('back-records', 2);
    await lay(drive, [[], [9]]);
    assert.deepEqual([await readFile(drive), await readFile(drive)], [[1, 2], [9]]);
  }),

  'adds one filemark on closing after a write, and stays there': async (rig) => {
    await using(rig, 'update', (drive) => put(drive, 1));
    await using(rig, 'update', async (drive) => {
      await expectAt(drive, 1, 0);
      await put(drive, 2);
      await drive.control('write-filemarks');
    });
    await using(rig, 'update', async (drive) => {
      await lay(drive, [[3]]);
      assert.deepEqual([await readFile(drive), await readFile(drive), await readFile(drive)], [[1], [2], [3]]);
    });
  },

  'refuses a second open': (rig) => using(rig, 'read', () => assert.rejects(rig.open('read'), { code: 'drive-busy' })),

  'refuses to write when opened for reading': (rig) =>
    using(rig, 'read', (drive) => assert.rejects(drive.write(record(1), 10 * KIB))),

  'takes only whole blocks in fixed-block mode': onTape([], async (drive) => {
    await drive.control('set-block-size', 1024);
    try {
      assert.equal((await drive.status()).blockSize, 1024);
      await assert.rejects(drive.write(record(1, 1536), 1536), { code: 'bad-record-size' });
    } finally {
      await drive.control('set-block-size', 0);
    }
  }),

  'ends the medium with no record lost or doubled, and takes a trailer': onTape([], async (drive) => {
    const accepted = await fillUp(drive, 256 * KIB);
    assert.ok(accepted > 0);
    await drive.control('write-filemarks');
    const trailer = record(251);
    assert.ok((await drive.write(trailer, trailer.length)) || (await drive.write(trailer, trailer.length)));
    await drive.control('rewind');
    assert.deepEqual([await readFile(drive), await readFile(drive)], [upTo(accepted), [251]]);
  }),

  'lets a write through straight after refusing one': onTape([], async (drive) => {
    const accepted = await fillUp(drive, 256 * KIB);
    await put(drive, 251);
    await drive.control('rewind');
    assert.deepEqual(await readFile(drive), [...upTo(accepted), 251]);
  }),
};
