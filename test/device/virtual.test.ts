import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { injectFaults } from '../../device/virtual/faults';
import { VirtualLibrary } from '../../device/virtual/library';
import { scratch } from '../support/scratch';
import { CONFORMANCE } from './conformance';

const newLibrary = () => new VirtualLibrary(scratch(), { capacity: 4 * 2 ** 20, slots: 3, blockSize: 1024 });

async function writeFiles(library, ...files) {
  const drive = await library.open('update');
  for (const data of files) {
    await drive.write(data, 1024);
    await drive.control('write-filemarks');
  }
  await drive.control('rewind');
  await drive.close();
}

describe('conformance', () => {
  test.each(Object.entries(CONFORMANCE))('%s', (_, check) => check(newLibrary()));
});

test('keeps tape file K of slot N in N/00000K, holding just the bytes', async () => {
  const library = newLibrary();
  await library.load(2);
  await writeFiles(library, Buffer.alloc(2048, 1), Buffer.alloc(1024, 2));
  const folder = join(library.folder, '2');
  expect(readdirSync(folder).filter((name) => !name.startsWith('.'))).toEqual(['000000', '000001']);
  expect(readFileSync(join(folder, '000001'))).toEqual(Buffer.alloc(1024, 2));
});

test('reads a tape that was copied without its dot-files', async () => {
  const library = newLibrary();
  await writeFiles(library, Buffer.alloc(1024, 1), Buffer.alloc(3072, 2));
  for (const name of ['.000000', '.000001']) rmSync(join(library.folder, '1', name));
  const drive = await library.open('read');
  await drive.control('forward-files', 1);
  await drive.control('forward-records', 2);
  const into = Buffer.alloc(4096);
  expect([await drive.read(into), await drive.read(into)]).toEqual([1024, 0]);
  await drive.close();
});

test('answers as st does on a blank tape and at the end of data', async () => {
  const library = newLibrary();
  const into = Buffer.alloc(1024);
  const drive = await library.open('update');
  await expect(drive.read(into)).rejects.toMatchObject({ code: 'medium-error' });
  await drive.write(into, 1024);
  await drive.control('rewind');
  expect([await drive.read(into), await drive.read(into), await drive.read(into)]).toEqual([1024, 0, 0]);
  await expect(drive.read(into)).rejects.toMatchObject({ code: 'medium-error' });
  await drive.close();
});

test('an empty drive opens, says so, and refuses I/O', async () => {
  const library = newLibrary();
  await library.unload();
  const drive = await library.open('update');
  expect((await drive.status()).loaded).toBe(false);
  await expect(drive.control('rewind')).rejects.toMatchObject({ code: 'no-tape' });
  await drive.close();
});

test('a protected tape refuses writes', async () => {
  const library = newLibrary();
  await writeFiles(library, Buffer.alloc(1024));
  writeFileSync(join(library.folder, '1/.write-protected'), '');
  const drive = await library.open('update');
  await expect(drive.write(Buffer.alloc(1024), 1024)).rejects.toMatchObject({ code: 'write-protected' });
  await drive.close();
});

test('an injected fault strikes once, after the given number of records', async () => {
  const library = newLibrary();
  injectFaults(library.folder, { trigger: { on: 'write', skip: 2, effect: 'EIO' } });
  const drive = await library.open('update');
  await expect(drive.write(Buffer.alloc(4096), 1024)).rejects.toMatchObject({ code: 'medium-error' });
  expect((await drive.status()).record).toBe(2);
  expect(await drive.write(Buffer.alloc(4096), 1024)).toBe(4096);
  await drive.close();
});

test('refuses bookkeeping from a newer version', async () => {
  const library = newLibrary();
  writeFileSync(join(library.folder, '.drive'), '{"version":2}');
  await expect(library.open('read')).rejects.toMatchObject({ code: 'newer-format' });
});
