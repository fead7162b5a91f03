// Version 2 records what can be restored: hosts, copies, and what is wrong with each copy.
import { FIRST_COPY } from './copies';
import { Damage, type DamageMark } from './damage';
import type { Database } from './database';

const NEW_TABLES = `
  CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

  CREATE TABLE copies (
    run_id INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    copy INTEGER NOT NULL,
    pool TEXT NOT NULL,
    uuid TEXT UNIQUE,
    state TEXT,
    part_count INTEGER,
    stream_length INTEGER,
    cleared INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (run_id, copy)
  ) WITHOUT ROWID;

  CREATE TABLE alerts (
    id INTEGER PRIMARY KEY,
    drive TEXT NOT NULL,
    flag INTEGER NOT NULL,
    cartridge TEXT,
    serial TEXT,
    label TEXT,
    first_at INTEGER NOT NULL,
    last_at INTEGER NOT NULL,
    times INTEGER NOT NULL,
    cleared INTEGER NOT NULL DEFAULT 0,
    lasting INTEGER NOT NULL DEFAULT 0,
    announced INTEGER NOT NULL DEFAULT 0,
    announced_at INTEGER NOT NULL
  );

  CREATE TABLE cleaners (barcode TEXT PRIMARY KEY, uses INTEGER NOT NULL, spent INTEGER NOT NULL) WITHOUT ROWID;

  ALTER TABLE damage RENAME TO old_damage;
  CREATE TABLE damage (
    run_id INTEGER NOT NULL,
    copy INTEGER NOT NULL,
    kind TEXT NOT NULL,
    why TEXT NOT NULL,
    offset INTEGER,
    path BLOB,
    tape_uuid TEXT,
    FOREIGN KEY (run_id, copy) REFERENCES copies ON DELETE CASCADE
  );
  CREATE UNIQUE INDEX damage_by_copy ON damage (run_id, copy, kind, ifnull(path, why));
`;

const NEW_COLUMNS = `
  ALTER TABLE runs ADD host TEXT;
  ALTER TABLE runs ADD number_on_tape INTEGER;
  ALTER TABLE runs ADD keeps TEXT;
  ALTER TABLE runs ADD missed TEXT;
  ALTER TABLE runs ADD directory_records TEXT;
  ALTER TABLE runs ADD damage_report TEXT;
  ALTER TABLE runs ADD resume_until INTEGER;
  ALTER TABLE runs ADD selection TEXT;
  ALTER TABLE runs ADD cut_at INTEGER;
  ALTER TABLE runs ADD expired_in TEXT;

  ALTER TABLE tapes RENAME anchor_file TO last_seal_file;
  ALTER TABLE tapes RENAME anchor_run TO last_seal_run;
  ALTER TABLE tapes ADD generation INTEGER;
  ALTER TABLE tapes ADD hosts TEXT;
  ALTER TABLE tapes ADD first_written_at INTEGER;
  ALTER TABLE tapes ADD place TEXT;
  ALTER TABLE tapes ADD serial TEXT;
  ALTER TABLE tapes ADD worm INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE tapes ADD unscanned INTEGER NOT NULL DEFAULT 0;

  `;

// Made anew, because the copy joins its key: a copy may be written over the remains of another of the same run.
const NEW_TAPE_FILES = `
  ALTER TABLE tape_files RENAME TO old_tape_files;
  CREATE TABLE tape_files (
    run_id INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    kind TEXT NOT NULL,
    number INTEGER NOT NULL,
    tape_id INTEGER NOT NULL REFERENCES tapes ON DELETE CASCADE,
    file INTEGER NOT NULL,
    stream_start INTEGER NOT NULL DEFAULT 0,
    stream_end INTEGER NOT NULL DEFAULT 0,
    lead_in_length INTEGER NOT NULL DEFAULT 0,
    length INTEGER NOT NULL DEFAULT 0,
    crc INTEGER NOT NULL DEFAULT 0,
    copy INTEGER NOT NULL DEFAULT ${FIRST_COPY},
    address INTEGER,
    cut TEXT,
    lead_in_crc INTEGER,
    unconfirmed INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (tape_id, file, run_id, copy)
  );
  INSERT INTO tape_files SELECT *, ${FIRST_COPY}, NULL, NULL, NULL, 0 FROM old_tape_files;
  DROP TABLE old_tape_files;
  CREATE INDEX tape_files_by_run ON tape_files (run_id);
`;

// Version 1 dropped a finished run as soon as it lost a part, so those that it has are complete.
const FIRST_COPIES = `
  INSERT INTO copies (run_id, copy, pool, part_count, stream_length)
    SELECT runs.id, ${FIRST_COPY}, pool,
      iif(status IN ('ok', 'warnings'), max(number), part_count),
      iif(status IN ('ok', 'warnings') OR part_count = max(number), max(stream_end), NULL)
    FROM runs LEFT JOIN tape_files ON run_id = runs.id AND kind = 'part' AND length > 0
    GROUP BY runs.id;
  ALTER TABLE runs DROP part_count;

  INSERT INTO settings
    SELECT 'jobsThatRan', json_group_array(DISTINCT job) FROM runs WHERE status IN ('ok', 'warnings');
`;

// A tape that a scan knew only from another tape's index was left with its label alone counted.
const TAPES_NEVER_READ = `
  UPDATE tapes SET unscanned = 1 WHERE files = 1 AND full = 1 AND written_at IS NULL;
  UPDATE tape_files SET unconfirmed = 1 WHERE tape_id IN (SELECT id FROM tapes WHERE unscanned);
`;

/** Version 1 noted damaged members by offset, and a failed verify only as the run's error. */
function moveDamage(db: Database): void {
  const files = db.prepare<[], { runId: number; offset: number }>('SELECT run_id AS runId, offset FROM old_damage');
  const failedVerifies = db.prepare<[], { runId: number }>(
    `SELECT id AS runId FROM runs
      WHERE status IN ('ok', 'warnings') AND error IS NOT NULL AND id NOT IN (SELECT run_id FROM old_damage)`,
  );
  const copy = FIRST_COPY;
  new Damage(db).add([
    ...files.all().map((row): DamageMark => ({ ...row, copy, kind: 'file', why: 'it did not read back' })),
    ...failedVerifies.all().map((row): DamageMark => ({ ...row, copy, kind: 'unavailable', why: 'its verify failed' })),
  ]);
  db.exec('DROP TABLE old_damage');
}

export function migrateTo2(db: Database): void {
  db.exec(NEW_TABLES);
  db.exec(NEW_TAPE_FILES);
  db.exec(NEW_COLUMNS);
  db.exec(FIRST_COPIES);
  db.exec(TAPES_NEVER_READ);
  moveDamage(db);
}
