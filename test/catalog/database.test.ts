import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import fc from 'fast-check';
import { Catalog, CATALOG_FILE } from '../../catalog/catalog';
import { openDatabase } from '../../catalog/database';
import { Layers } from '../../catalog/layers';
import { CATALOG_SCHEMA } from '../../catalog/schema';
import { indexChunks, parseIndex } from '../../volumes/format/index-text';
import { PROJECT } from '../support/programs';
import { scratch } from '../support/scratch';

const schemaOf = (...migrations) => ({ title: 'test file', applicationId: 7, migrations, remedy: '' });
const FIRST = "CREATE TABLE t (a); INSERT INTO t VALUES ('kept')";

test('an old file is migrated with its data, and a failed migration changes nothing', () => {
  const path = join(scratch(), 'db');
  openDatabase(path, schemaOf(FIRST)).close();
  expect(() => openDatabase(path, schemaOf(FIRST, 'ALTER TABLE t ADD b', 'nonsense'))).toThrow('cannot be used');
  const db = openDatabase(path, schemaOf(FIRST, 'ALTER TABLE t ADD c DEFAULT 2'));
  expect([db.prepare('SELECT * FROM t').all(), db.pragma('user_version', { simple: true })]).toEqual([
    [{ a: 'kept', c: 2 }],
    2,
  ]);
  db.close();
  expect(() => openDatabase(path, schemaOf(FIRST))).toThrow('newer version');
});

test('runs keep their order when the clock goes back', () => {
  const catalog = new Catalog(scratch());
  const run = { job: 'j', pool: 'p', level: 'full', status: 'ok' };
  catalog.runs.add({ ...run, uuid: 'early', startedAt: 5e12, sequence: 5e12 });
  catalog.runs.add({ ...run, uuid: 'late', startedAt: Date.now() });
  expect(catalog.runs.all().map(({ uuid }) => uuid)).toEqual(['early', 'late']);
  catalog.close();
});

test('any names and numbers survive the catalog and the index on tape', () => {
  const bytes = (options) => fc.uint8Array(options).map((array) => Buffer.from(array).toString('latin1'));
  const name = bytes({ min: 1, minLength: 1 });
  const time = fc.record({ sec: fc.integer({ min: -(2 ** 40), max: 2 ** 40 }), nsec: fc.nat(999_999_999) });
  const [id, large] = [fc.nat(2 ** 32 - 1), fc.maxSafeNat()];
  const file = fc.record({
    ...{
      name,
      type: fc.constantFrom('file', 'symlink', 'block'),
      condition: fc.constantFrom('saved', 'retry', 'torn'),
    },
    ...{ mode: fc.nat(0o7777), uid: id, gid: id, size: large, mtime: time, ctime: time },
    inode: fc.oneof(large, fc.bigInt(2n ** 53n, 2n ** 64n - 1n)),
    location: fc.record({
      offset: large,
      headerLength: id,
      bodyLength: large,
      headerCrc: id,
      sha256: bytes({ minLength: 32, maxLength: 32 }),
    }),
  });
  const layer = fc.record({
    ...{ path: name, previousPath: fc.option(bytes({ min: 1 }), { nil: undefined }), identity: fc.constant('1@2.3') },
    ...{
      attributes: name.map((text) => JSON.stringify({ text })),
      subdirectories: fc.array(name),
      removed: fc.array(name),
    },
  });
  const catalog = new Catalog(scratch());
  const layers = new Layers(catalog.db);
  let runId = 0;
  const property = fc.property(layer, fc.array(file), (content, files) => {
    layers.addEntries(layers.add(++runId, content), files);
    expect([...parseIndex(indexChunks(layers, runId))]).toEqual([
      { layer: content },
      ...files.map((entry) => ({ file: entry })),
    ]);
  });
  fc.assert(property, { seed: 2, numRuns: 100 });
  catalog.close();
});

test('a new catalog waits for another process that is setting it up too', async () => {
  const folder = scratch();
  const path = join(folder, CATALOG_FILE);
  openDatabase(path, CATALOG_SCHEMA).close();
  const holdLock = `const db = new (require('better-sqlite3'))(process.argv[1]);
    db.exec('BEGIN IMMEDIATE');
    console.log('locked');
    setTimeout(() => db.close(), 300);`;
  const other = spawn(process.execPath, ['-e', holdLock, path], { cwd: PROJECT });
  await once(other.stdout, 'data');
  const catalog = new Catalog(folder);
  expect(catalog.db.pragma('journal_mode', { simple: true })).toBe('wal');
  catalog.close();
  await once(other, 'close');
});
