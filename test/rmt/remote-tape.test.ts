import fc from 'fast-check';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { injectFaults } from '../../device/virtual/faults';
import { VirtualLibrary } from '../../device/virtual/library';
import { noise } from '../support/programs';
import { connect, newLibrary, readOn, standIn, using, viaShell } from './support';

const KIB = 1024;
const MIB = KIB * KIB;

function newDrives(capacity?) {
  const { folder, device } = newLibrary(capacity);
  return { folder, remote: connect(device, { ...viaShell(), tapeOnly: true }), local: new VirtualLibrary(folder) };
}

describe('reading ahead', () => {
  const control = (operation) =>
    fc.record({ operation: fc.constant(operation), count: fc.integer({ min: 1, max: 4 }) });
  const step = fc.oneof(
    { weight: 8, arbitrary: fc.record({ size: fc.constantFrom(512, 1024, 4096), following: fc.nat(12) }) },
    ...['forward-files', 'back-files', 'forward-records', 'back-records', 'rewind', 'nop'].map(control),
    fc.constantFrom('status', 'reopen'),
  );
  const tapes = fc.array(fc.array(fc.constantFrom(512, 512, 1024), { maxLength: 6 }), { minLength: 1, maxLength: 4 });

  async function lay(library, files) {
    await using(library, 'update', async (drive) => {
      await drive.control('rewind');
      for (const [file, sizes] of files.entries()) {
        for (const [record, size] of sizes.entries()) await drive.write(Buffer.alloc(size, file * 16 + record), size);
        await drive.control('write-filemarks');
      }
      await drive.control('rewind');
    });
  }

  async function outcomes(connection, steps) {
    let drive = await connection.open('read');
    const take = async (step) => {
      if (step === 'status') return drive.status().then(({ file, record }) => `at ${file}.${record}`);
      if (step === 'reopen') return drive.close().then(async () => void (drive = await connection.open('read')));
      if (step.operation) return drive.control(step.operation, step.count);
      const into = Buffer.alloc(step.size);
      return `${await drive.read(into, step.following)} of ${into[0]}`;
    };
    const seen = [];
    for (const step of [...steps, 'status']) {
      seen.push(await take(step).catch(({ code }) => code));
    }
    await drive.control('rewind');
    await drive.close();
    return seen;
  }

  test('cannot be told from reading a local drive', async () => {
    const { folder, remote, local } = newDrives();
    await fc.assert(
      fc.asyncProperty(tapes, fc.array(step, { maxLength: 14, size: 'max' }), async (files, steps) => {
        await lay(local, files);
        // A record that is both bad and too large may fail as either.
        injectFaults(folder, { badRecords: files[1]?.[2] === 512 ? [{ slot: 1, file: 1, record: 2 }] : [] });
        expect(await outcomes(remote, steps)).toEqual(await outcomes(local, steps));
      }),
      { seed: 4, numRuns: 300 },
    );
  }, 900_000);

  test('a write after reading lands where reading stopped', async () => {
    const { remote, local } = newDrives();
    await lay(local, [[512, 512, 512], [512]]);
    await using(remote, 'update', async (drive) => {
      await drive.read(Buffer.alloc(512), 100);
      await drive.write(Buffer.alloc(512, 99), 512);
      await drive.control('rewind');
      expect(await readOn(drive)).toEqual(Buffer.concat([Buffer.alloc(512, 0), Buffer.alloc(512, 99)]));
    });
  });

  test('asks for no more records than the caller announced', async () => {
    const { connection, requests } = standIn('linux-32');
    await using(connection, 'update', async (drive) => {
      await drive.write(noise(20 * KIB), KIB);
      await drive.control('rewind');
      await drive.read(Buffer.alloc(64 * KIB), 6);
      await drive.control('rewind');
    });
    expect(requests().filter((request) => request.startsWith('R'))).toHaveLength(7);
  });
});

describe('the end of the tape', () => {
  const data = noise(12 * MIB);

  test.each([10 * KIB, 256 * KIB, 6 * MIB])('closing leaves just the accepted records of %d bytes', async (size) => {
    const { folder, remote } = newDrives(MIB);
    const accepted = await using(remote, 'update', (drive) => drive.write(data, size));
    expect(accepted).toBe(Math.ceil(MIB / size) * size);
    expect(readFileSync(join(folder, '1/000000')).equals(data.subarray(0, accepted))).toBe(true);
    expect(await using(remote, 'read', (drive) => drive.status())).toMatchObject({ file: 1, record: 0 });
  });

  test('is exact in fixed-block mode, where a record is many blocks', async () => {
    const { folder, remote } = newDrives(MIB);
    await using(remote, 'update', async (drive) => {
      await drive.control('set-block-size', KIB);
      expect(await drive.write(data, 64 * KIB)).toBe(MIB);
    });
    expect(readFileSync(join(folder, '1/000000')).equals(data.subarray(0, MIB))).toBe(true);
  });

  test('little lands after the early warning, however much is queued', async () => {
    const { connection, requests } = standIn('linux-32');
    await using(connection, 'update', (drive) => drive.write(noise(40 * MIB), 256 * KIB));
    const strays = Number(
      requests()
        .find((request) => request.startsWith('I4 '))
        ?.slice(3),
    );
    expect(strays).toBeGreaterThan(0);
    expect(strays * 256 * KIB).toBeLessThanOrEqual(2 * MIB);
  });

  test('any other error fails the write and those behind it', async () => {
    const { folder, remote } = newDrives();
    injectFaults(folder, { trigger: { on: 'write', skip: 1, effect: 'EIO' } });
    const results = await using(remote, 'update', (drive) =>
      Promise.all([1, 2, 3].map(() => drive.write(noise(KIB), KIB).catch(({ code }) => code))),
    );
    expect(results).toEqual([KIB, 'medium-error', 'medium-error']);
  });

  test('a failed close is reported', async () => {
    const { folder, remote } = newDrives();
    injectFaults(folder, { trigger: { on: 'close', effect: 'EIO' } });
    const written = using(remote, 'update', (drive) => drive.write(noise(KIB), KIB));
    await expect(written).rejects.toMatchObject({ code: 'medium-error' });
  });
});

describe('numbering', () => {
  const operations = (requests) => requests().filter((request) => /^[Ii]\d/.test(request));

  test.each([
    ['linux-32', ['I6 1', 'I12 1']],
    ['star-linux', ['I5 1', 'i4 1']],
  ])('follows %s', async (kind, expected) => {
    const { connection, requests } = standIn(kind);
    await using(connection, 'read', async (drive) => {
      await drive.control('rewind');
      await drive.control('end-of-data');
    });
    expect(operations(requests)).toEqual(expected);
  });

  test('a job refuses a server that gives no sign of its numbering', async () => {
    const { connection, requests } = standIn('bsd', { tapeOnly: true });
    await expect(connection.open('update')).rejects.toThrow(/cannot tell how .* numbers tape operations/);
    expect(operations(requests)).toEqual([]);
  });

  test('such a server can still be written, one record at a time, but not moved', async () => {
    const { connection, requests } = standIn('bsd');
    await using(connection, 'create', async (drive) => {
      await expect(drive.control('rewind')).rejects.toThrow(/cannot tell/);
      expect(await drive.write(noise(8 * MIB), MIB)).toBe(4 * MIB);
    });
    expect(requests().filter((request) => request.startsWith('W'))).toHaveLength(5);
    expect(operations(requests)).toEqual([]);
  });
});

test('polling uses one server, even one that exits when told to close', async () => {
  const { connection, requests } = standIn('linux-32', { tapeOnly: true });
  for (let poll = 0; poll < 5; poll++) await using(connection, 'update', (drive) => drive.status());
  expect(requests().filter((request) => request === 'I-1 7265')).toHaveLength(1);
});

test("a virtual library's changer works through reel-rmt", async () => {
  const { folder, device } = newLibrary();
  const remote = connect(device, { ...viaShell(), changer: { device, driveIndex: 0 } });
  await remote.changer.load(3);
  expect(await remote.changer.inventory()).toEqual(await new VirtualLibrary(folder).inventory());
  await using(remote, 'update', (drive) => drive.write(noise(KIB), KIB));
  expect(statSync(join(folder, '3/000000')).size).toBe(KIB);
  await expect(remote.changer.load(4)).rejects.toMatchObject({ code: 'empty-slot' });
  await remote.changer.unload();
  expect((await using(remote, 'read', (drive) => drive.status())).loaded).toBe(false);
});
