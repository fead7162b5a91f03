import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { Catalog, CATALOG_FILE } from '../../catalog/catalog';
import { keyOfCopy } from '../../catalog/copies';
import { placementsIn } from '../../catalog/placements';
import { RememberedRanges } from '../../catalog/remembered-ranges';
import { Restorability } from '../../catalog/restorable';
import { tapeStandings } from '../../volumes/retention';
import { inventHistory } from '../bench/invented-history';
import { scratchInMemory } from '../support/scratch';

const DAY = 86_400_000;
const poolsKeeping = (days) => new Map([['nightly', { name: 'nightly', retention: days * DAY }]]);
const restorable = (catalog) => {
  const restorability = new Restorability(catalog);
  return restorability.runs.filter((run) => restorability.of(run).restorable).map(({ id }) => id);
};
const expired = (catalog, days, now = Date.now()) =>
  tapeStandings(catalog, poolsKeeping(days), now).filter(({ state }) => state === 'expired').length;

let folder;
let catalog;

beforeEach(() => {
  folder = scratchInMemory();
  catalog = new Catalog(folder, 'here');
  inventHistory(catalog, { runs: 6, jobs: ['home'], fullEvery: 2, runsOnTape: 2 });
  expect(restorable(catalog)).toEqual([1, 2, 3, 4, 5, 6]);
});

afterEach(() => catalog.close());

test('an unchanged history is not read again, even by a new connection', () => {
  const other = new Catalog(folder, 'here');
  expect(new Restorability(other).runs).toBe(new Restorability(catalog).runs);
  other.close();
});

test.each([
  ["UPDATE runs SET status = 'failed' WHERE id = 3"],
  ['DELETE FROM runs WHERE id = 3'],
  ['UPDATE copies SET part_count = 2 WHERE run_id = 3'],
  ['UPDATE tape_files SET unconfirmed = 1 WHERE run_id = 3'],
  ['DELETE FROM tapes WHERE id = 2'],
  ["INSERT INTO damage (run_id, copy, kind, why) VALUES (3, 1, 'archive', 'it is torn')"],
])('a change by another connection is seen at once: %s', (sql) => {
  const other = new Catalog(folder, 'here');
  other.db.exec(sql);
  other.close();
  expect(restorable(catalog)).toEqual([1, 2, 5, 6]);
});

test('a change that is rolled back is forgotten', () => {
  catalog.db.exec('BEGIN; DELETE FROM runs WHERE id = 6');
  expect(restorable(catalog)).not.toContain(6);
  catalog.db.exec('ROLLBACK; DELETE FROM runs WHERE id = 2');
  expect(restorable(catalog)).toEqual([1, 3, 4, 5, 6]);
});

test('an older copy that is put in place of the catalog is seen as it is', () => {
  const [path, saved] = [join(folder, CATALOG_FILE), join(folder, 'saved')];
  catalog.db.prepare('VACUUM INTO ?').run(saved);
  catalog.runs.remove(6);
  expect(restorable(catalog)).not.toContain(6);
  catalog.close();
  copyFileSync(saved, path);
  catalog = new Catalog(folder, 'here');
  expect(restorable(catalog)).toContain(6);
});

test('retention follows the time, the pools, a hold and an accepted clock', () => {
  expect([expired(catalog, 30), expired(catalog, 1), expired(catalog, 30, Date.now() + 40 * DAY)]).toEqual([0, 2, 2]);
  catalog.tapes.update(1, { hold: 'audit' });
  expect(expired(catalog, 1)).toBe(1);
  catalog.settings.set('clockJumpedAt', Date.now());
  expect(expired(catalog, 1)).toBe(0);
});

test('after any changes, what is remembered agrees with the tables', () => {
  // They lie on both sides of the borders between ranges.
  const id = fc.constantFrom(1, 2, 127, 128, 129, 255, 256, 2 ** 40);
  const statements = (a, b) => [
    `INSERT OR IGNORE INTO runs (id, uuid, job, pool, level, sequence, status, started_at)
      VALUES (${a}, 'run ${a}', 'home', 'nightly', 'full', 5, 'running', 0);
    INSERT OR IGNORE INTO copies (run_id, copy, pool) VALUES (${a}, 1, 'nightly'), (${a}, 2, 'offsite');
    INSERT OR IGNORE INTO tapes (id, uuid, cartridge, name, pool, block_size, labelled_at)
      VALUES (${b}, 'tape ${b}', 'slot', 'T${b}', 'nightly', 512, 0);
    INSERT OR IGNORE INTO tape_files (run_id, copy, kind, number, tape_id, file, length)
      VALUES (${a}, 1, 'part', ${b}, ${b}, 9, 1), (${a}, 2, 'part', 1, ${b}, 10, 1)`,
    `UPDATE OR IGNORE runs SET sequence = ${b}, status = 'ok' WHERE id = ${a}`,
    `UPDATE copies SET state = iif(state = 'writing', NULL, 'writing') WHERE run_id = ${a}`,
    `UPDATE tapes SET name = 'N${a}' WHERE id = ${b}`,
    `UPDATE tape_files SET unconfirmed = NOT unconfirmed WHERE run_id = ${a}`,
    `UPDATE OR IGNORE tape_files SET run_id = ${b} WHERE run_id = ${a} AND ${b} IN (SELECT id FROM runs)`,
    `DELETE FROM runs WHERE id = ${a}`,
    `DELETE FROM tapes WHERE id = ${b}`,
  ];
  const change = fc.tuple(id, id, fc.nat(10)).map(([a, b, kind]) => statements(a, b)[Math.max(0, kind - 3)]);
  const query = (sql) => catalog.db.prepare(sql).raw().all();
  const expectAgreement = () => {
    const runs = catalog.runs.all('home');
    const copies = runs.toSorted((a, b) => a.id - b.id).flatMap((run) => catalog.copies.ofRun(run.id));
    expect(catalog.runs.all()).toEqual(runs);
    expect(catalog.runs.running()).toEqual(runs.filter(({ status }) => status === 'running'));
    expect(catalog.copies.all()).toEqual(copies);
    expect(catalog.copies.beingWritten()).toEqual(copies.filter(({ state }) => state === 'writing'));
    expect(catalog.tapes.all().map(({ id, name }) => [id, name])).toEqual(
      query('SELECT id, name FROM tapes ORDER BY pool, name, id'),
    );
    const placed = query(`SELECT run_id, copy, count(DISTINCT tape_id),
        count(DISTINCT number) FILTER (WHERE kind = 'part'), min(name) FILTER (WHERE unconfirmed AND kind = 'part')
      FROM tape_files JOIN tapes ON tapes.id = tape_id GROUP BY run_id, copy`);
    const remembered = [...placementsIn(catalog.db)].map(([key, { tapeIds, parts, unconfirmedOn }]) => [
      key,
      [tapeIds.length, parts.length, unconfirmedOn ?? null],
    ]);
    const stored = placed.map(([runId, copy, ...facts]) => [keyOfCopy({ runId, copy }), facts]);
    expect(Object.fromEntries(remembered)).toEqual(Object.fromEntries(stored));
  };
  const changes = fc.array(change, { minLength: 1, maxLength: 3 });
  const property = fc.property(changes, fc.constantFrom('COMMIT', 'COMMIT', 'ROLLBACK'), (sql, ending) => {
    catalog.db.exec(['BEGIN', ...sql].join(';'));
    try {
      expectAgreement();
    } finally {
      catalog.db.exec(ending);
    }
    expectAgreement();
  });
  fc.assert(property, { seed: 1, numRuns: 400 });
});

test('a change to one run leaves the distant ones unread', () => {
  catalog.db.exec(`INSERT INTO runs (id, uuid, job, pool, level, sequence, status, started_at)
    VALUES (1000, 'distant', 'home', 'nightly', 'full', 5, 'ok', 0)`);
  const ranges = new RememberedRanges('runs');
  const read = [];
  const readChanged = () => ranges.get(catalog.db, ({ bounds }) => read.push(bounds));
  readChanged();
  catalog.runs.update(1000, { status: 'warnings' });
  readChanged();
  expect(read).toEqual([
    [0, 127],
    [896, 1023],
    [896, 1023],
  ]);
});
