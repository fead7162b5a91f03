import type { Schema } from './database';
import { migrateTo2 } from './migrate-to-2';
import { MIGRATE_TO_3 } from './migrate-to-3';
import { MIGRATE_TO_4 } from './migrate-to-4';
import { ADD_TABLE_STAMPS } from './table-stamps';

/** A run's changes to its job's tree; see tree.ts. Paths and names are bytes, and lists of them end each in NUL. */
export const TREE_TABLES = `
  CREATE TABLE directories (
    id INTEGER PRIMARY KEY,
    run_id INTEGER NOT NULL,
    path BLOB NOT NULL,
    previous_path BLOB,
    identity TEXT NOT NULL,
    attributes TEXT NOT NULL,
    subdirectories BLOB NOT NULL,
    removed BLOB NOT NULL
  );
  CREATE UNIQUE INDEX directories_by_path ON directories (path, run_id);
  CREATE INDEX directories_by_run ON directories (run_id);

  CREATE TABLE pages (
    id INTEGER PRIMARY KEY,
    directory_id INTEGER NOT NULL REFERENCES directories ON DELETE CASCADE,
    names BLOB NOT NULL,
    entries BLOB NOT NULL
  );
  CREATE INDEX pages_by_directory ON pages (directory_id);
`;

// The tables as version 1 made them. Times are milliseconds since 1970.
const HISTORY_TABLES = `
  CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    uuid TEXT NOT NULL UNIQUE,
    job TEXT NOT NULL,
    pool TEXT NOT NULL,
    level TEXT NOT NULL,
    base_uuid TEXT,
    sequence INTEGER NOT NULL,
    status TEXT NOT NULL,
    started_at INTEGER NOT NULL,
    finished_at INTEGER,
    summary TEXT,
    error TEXT,
    part_count INTEGER,
    known_failed INTEGER NOT NULL DEFAULT 0
  );
  CREATE INDEX runs_by_job ON runs (job, sequence);

  CREATE TABLE tapes (
    id INTEGER PRIMARY KEY,
    uuid TEXT NOT NULL UNIQUE,
    former_uuid TEXT,
    cartridge TEXT NOT NULL,
    name TEXT NOT NULL,
    pool TEXT NOT NULL,
    block_size INTEGER NOT NULL,
    labelled_at INTEGER NOT NULL,
    files INTEGER NOT NULL DEFAULT 0,
    bytes INTEGER NOT NULL DEFAULT 0,
    capacity INTEGER,
    full INTEGER NOT NULL DEFAULT 0,
    anchor_file INTEGER NOT NULL DEFAULT 0,
    anchor_run TEXT,
    written_at INTEGER,
    hold TEXT,
    retired INTEGER NOT NULL DEFAULT 0,
    uses INTEGER NOT NULL DEFAULT 0,
    errors INTEGER NOT NULL DEFAULT 0,
    drive TEXT,
    slot INTEGER,
    barcode TEXT
  );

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
    PRIMARY KEY (tape_id, file, run_id)
  );
  CREATE INDEX tape_files_by_run ON tape_files (run_id);

  CREATE TABLE damage (
    run_id INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    offset INTEGER NOT NULL,
    PRIMARY KEY (run_id, offset)
  ) WITHOUT ROWID;
`;

export const CATALOG_SCHEMA: Schema = {
  title: 'catalog',
  applicationId: 0x5245454c,
  migrations: [HISTORY_TABLES + TREE_TABLES, migrateTo2, MIGRATE_TO_3 + ADD_TABLE_STAMPS, MIGRATE_TO_4],
  remedy: 'Move it aside, then rebuild it from the tapes with "reel scan DRIVE".',
};
