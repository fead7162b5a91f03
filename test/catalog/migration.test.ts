// From the catalogs of earlier versions in the fixtures.
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { Catalog } from '../../catalog/catalog';
import { Layers } from '../../catalog/layers';
import { placementsIn } from '../../catalog/placements';
import { describeWith } from '../support/needs';
import { eventually, PROJECT, sh } from '../support/programs';
import { scratchInMemory } from '../support/scratch';
import { Site } from '../support/site';

function released(edit = (db) => db, format = 1) {
  const site = new Site(scratchInMemory(), {
    drive: { capacity: '100KiB', block_size: '8KiB' },
    extra: { host: 'here' },
  });
  sh('tar -xf "$1" -C "$2"', [join(PROJECT, `test/fixtures/format-${format}.tar.xz`), site.root]);
  const path = join(site.state, 'catalog.db');
  const db = new Sqlite(path);
  edit(db);
  db.close();
  return { site, path };
}

function contents(path) {
  const db = new Sqlite(path);
  const tables = ['runs', 'tapes', 'tape_files', 'directories', 'pages'].map((name) =>
    db.prepare(`SELECT * FROM ${name}`).all(),
  );
  const version = db.pragma('user_version', { simple: true });
  db.close();
  return { version, tables };
}

describeWith('xz')('a catalog of version 1', () => {
  test('keeps every row, and its runs belong to whoever has it', () => {
    const { site, path } = released();
    const [runs, oldTapes, ...others] = contents(path).tables;
    expect(site.json('runs')).toMatchObject(runs.map(({ id }) => ({ run: id, host: 'here', restorable: true })));
    for (const run of runs) delete run.part_count;
    const tapes = oldTapes.map(({ anchor_file, anchor_run, ...tape }) => ({
      ...tape,
      last_seal_file: anchor_file,
      last_seal_run: anchor_run,
    }));
    expect(contents(path)).toMatchObject({ version: 4, tables: [runs, tapes, ...others] });
    expect(existsSync(`${path}.before-upgrade`)).toBe(false);
  });

  test('keeps what it knew of damaged files and failed verifies', () => {
    const { site } = released((db) => {
      const layers = new Layers(db);
      const [entry] = [...layers.ofRun(1)].flatMap((layer) => [...layers.entriesOf(layer)]);
      db.prepare('INSERT INTO damage VALUES (1, ?)').run(entry.location.offset);
      db.exec("UPDATE runs SET error = 'it could not be read back' WHERE id = 2");
    });
    expect(site.json('runs').slice(0, 2)).toMatchObject([
      { unrestorableReason: expect.stringMatching(/^run 1: \/.* damaged/) },
      { unrestorableReason: 'run 2: its verify failed' },
    ]);
    for (const run of [1, 2]) site.json('verify', 'home', '--run', run);
    expect(site.json('runs').filter(({ restorable }) => !restorable)).toEqual([]);
  });

  test('survives a kill in the middle of its migration, with a copy beside it', async () => {
    // The migration's update of this tape never ends, after it has made its tables and columns.
    const { site, path } = released((db) =>
      db.exec(`INSERT INTO tapes (uuid, cartridge, name, pool, block_size, labelled_at, files, full) VALUES ('u', 'c', 'n', 'p', 512, 0, 1, 1);
        CREATE TRIGGER stuck AFTER UPDATE ON tapes BEGIN
          SELECT count(*) FROM (WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n); END`),
    );
    const before = contents(path);
    const copy = `${path}.before-upgrade`;
    const { child, done } = site.start('runs');
    const cpuTicks = () => Number(sh('cut -d" " -f14 /proc/$1/stat', [String(child.pid)]));
    try {
      await eventually(() => existsSync(copy) && statSync(copy).size > 0 && !existsSync(`${copy}-journal`));
      const atCopy = cpuTicks();
      await eventually(() => cpuTicks() > atCopy + 20);
    } finally {
      child.kill('SIGKILL');
    }
    await done;
    expect([contents(path), contents(copy), statSync(copy).mode & 0o777]).toEqual([before, before, 0o600]);
    new Sqlite(path).exec('DROP TRIGGER stuck').close();
    expect(site.json('runs')).toHaveLength(before.tables[0].length);
    expect(existsSync(copy)).toBe(false);
  });
});

describeWith('xz')('a catalog of version 2', () => {
  test('keeps every row, and has no streams and no verifies on record', () => {
    const { path, site } = released(undefined, 2);
    const before = contents(path);
    expect(before.version).toBe(2);
    const catalog = new Catalog(site.state);
    const copies = catalog.copies.all();
    expect(catalog.runs.all().filter(({ streamCount }) => streamCount !== undefined)).toEqual([]);
    catalog.close();
    expect(copies.length).toBeGreaterThan(0);
    expect(copies.filter(({ verifiedAt, failedVerifies }) => verifiedAt ?? failedVerifies)).toEqual([]);
    expect(contents(path)).toMatchObject({ version: 4, tables: before.tables });
  });
});

describeWith('xz')('a catalog of version 3', () => {
  test('keeps every row, and its runs, copies and tapes are all found', () => {
    const { path, site } = released(undefined, 3);
    const before = contents(path);
    expect(before.version).toBe(3);
    const catalog = new Catalog(site.state);
    const found = [catalog.runs.all(), catalog.copies.all(), catalog.tapes.all(), [...placementsIn(catalog.db)]];
    catalog.close();
    const [runs, tapes] = before.tables;
    expect(found.map(({ length }) => length)).toEqual([runs.length, runs.length, tapes.length, runs.length]);
    expect(contents(path)).toEqual({ version: 4, tables: before.tables });
  });
});
