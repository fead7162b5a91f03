import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { Catalog, CATALOG_FILE } from '../../catalog/catalog';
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

test('after any changes, the remembered rows are those of the table, in order', () => {
  const id = fc.integer({ min: 1, max: 12 });
  const change = fc.oneof(
    id.map((run) => `DELETE FROM runs WHERE id = ${run}`),
    fc.tuple(id, id).map(([run, sequence]) => `UPDATE runs SET sequence = ${sequence} WHERE id = ${run}`),
    id.map(
      (run) => `INSERT OR IGNORE INTO runs (id, uuid, job, pool, level, sequence, status, started_at)
        VALUES (${run}, 'run ${run}', 'home', 'nightly', 'full', 5, 'ok', 0)`,
    ),
  );
  const property = fc.property(fc.array(change, { minLength: 1, maxLength: 4 }), (changes) => {
    catalog.db.exec(changes.join(';'));
    expect(catalog.runs.all()).toEqual(catalog.runs.all('home'));
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
