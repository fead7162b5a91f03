import { closeSync, ftruncateSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { densityName, nominalCapacity } from '../../device/density';
import { driveError } from '../../device/drive-error';
import { injectFaults } from '../../device/virtual/faults';
import { VirtualLibrary } from '../../device/virtual/library';
import { TapeCursor } from '../../volumes/tape/cursor';
import { connect, newLibrary, using, viaShell } from '../rmt/support';
import { noise } from '../support/programs';
import { writeFiles } from '../support/scratch';

const KIB = 1024;

describe('a move over more records than SCSI can count', () => {
  const FAR = 2 ** 24 + 2 ** 23 + 5;

  /** One tape file of one-byte records, all zero but the one at FAR. */
  function longTape() {
    const library = newLibrary(2 ** 30);
    writeFiles(library.folder, { '1/.000000': JSON.stringify({ runs: [{ offset: 0, size: 1 }], closed: true }) });
    const fd = openSync(join(library.folder, '1/000000'), 'w');
    ftruncateSync(fd, FAR + 10);
    writeSync(fd, 'x', FAR);
    closeSync(fd);
    return library;
  }

  test('is refused by the virtual drive', () =>
    using(new VirtualLibrary(longTape().folder), 'read', async (drive) => {
      await drive.control('forward-records', 2 ** 23 - 1);
      await expect(drive.control('forward-records', 2 ** 23)).rejects.toMatchObject({ systemCode: 'EINVAL' });
    }));

  test.each(['local', 'remote'])('arrives, there and back, on a %s drive', (kind) => {
    const { folder, device } = longTape();
    return using(kind === 'local' ? new VirtualLibrary(folder) : connect(device, viaShell()), 'read', async (drive) => {
      const cursor = new TapeCursor(drive);
      expect(String(await cursor.readAny(0, FAR))).toBe('x');
      await cursor.goTo(0, 3);
      expect(await drive.status()).toMatchObject({ file: 0, record: 3 });
    });
  });
});

test('a record of unknown size is read whenever the adapter can carry it', async () => {
  const size = fc.oneof(fc.integer({ min: 20, max: 300 }), fc.integer({ min: 20, max: 6000 })).map((n) => n * 512);
  const { folder } = newLibrary(2 ** 30);
  const library = new VirtualLibrary(folder);
  const property = fc.asyncProperty(size, size, async (recordSize, maxTransfer) => {
    const record = noise(recordSize);
    injectFaults(folder);
    await using(library, 'update', async (drive) => {
      await drive.control('rewind');
      await drive.write(record, recordSize);
    });
    injectFaults(folder, { maxTransfer });
    const start = await using(library, 'read', (drive) => new TapeCursor(drive).readStart(0, 1));
    expect(typeof start === 'string' ? start : start.equals(record)).toBe(recordSize <= maxTransfer || 'unreadable');
  });
  await fc.assert(property, { seed: 2, numRuns: 30, examples: [[96 * KIB, 96 * KIB]] });
});

test.each([0, 1])(
  "stale memory that tgt's drive gives for a small read past the data is nothing: file %d",
  async (file) => {
    const drive = {
      control: async (operation) => {
        if (operation === 'forward-records') throw driveError('tgt', 'control', 'EIO');
      },
      read: async (into) => {
        if (into.length > 64 * KIB) throw driveError('tgt', 'read', 'EBUSY');
        return into.fill(7).length;
      },
      status: async () => ({ atEndOfData: file > 0 }),
    };
    expect(await new TapeCursor(drive).readStart(file, 1)).toBe('nothing');
  },
);

test('a file with a known address is reached without counting from the beginning', async () => {
  await using(new VirtualLibrary(newLibrary().folder), 'update', async (drive) => {
    for (const fill of [1, 2, 3]) {
      await drive.write(Buffer.alloc(2 * KIB, fill), KIB);
      await drive.control('write-filemarks');
    }
    const control = jest.spyOn(drive, 'control');
    const cursor = new TapeCursor(drive);
    cursor.knowAddress(2, 6);
    expect((await cursor.readAny(2, 0))[0]).toBe(3);
    expect(control.mock.calls).toEqual([
      ['seek-block', 5],
      ['forward-files', 1],
    ]);
  });
});

test("LTO-10's densities are known", () => {
  expect([0x62, 0x63].map((code) => [densityName(code), nominalCapacity(code)])).toEqual([
    ['LTO-10', 30e12],
    ['LTO-10 premium', 40e12],
  ]);
});
