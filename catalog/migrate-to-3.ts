// Version 3 only adds columns and tables, which are empty for the runs and copies that a catalog has already.
export const MIGRATE_TO_3 = `
  ALTER TABLE runs ADD COLUMN stream_count INTEGER;

  ALTER TABLE copies ADD COLUMN verified_at INTEGER;
  ALTER TABLE copies ADD COLUMN failed_verifies TEXT;

  ALTER TABLE tape_files ADD COLUMN encoding TEXT;

  CREATE TABLE seek_points (
    run_id INTEGER NOT NULL,
    copy INTEGER NOT NULL,
    position INTEGER NOT NULL,
    offset INTEGER NOT NULL,
    PRIMARY KEY (run_id, copy, position),
    FOREIGN KEY (run_id, copy) REFERENCES copies ON DELETE CASCADE
  ) WITHOUT ROWID;

  CREATE TABLE run_speeds (
    run_id INTEGER PRIMARY KEY REFERENCES runs ON DELETE CASCADE,
    step_ms INTEGER NOT NULL,
    bytes TEXT NOT NULL,
    underruns TEXT NOT NULL
  );

  CREATE TABLE drive_uses (
    id INTEGER PRIMARY KEY,
    drive TEXT NOT NULL,
    at INTEGER NOT NULL,
    cartridge TEXT,
    label TEXT,
    bytes INTEGER NOT NULL,
    failures INTEGER NOT NULL,
    corrected INTEGER,
    uncorrected INTEGER
  );
  CREATE INDEX drive_uses_by_time ON drive_uses (at);
`;
