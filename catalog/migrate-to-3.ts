// Version 3 only adds columns, which are empty for the runs and copies that a catalog has already.
export const MIGRATE_TO_3 = `
  ALTER TABLE runs ADD COLUMN stream_count INTEGER;

  ALTER TABLE copies ADD COLUMN verified_at INTEGER;
  ALTER TABLE copies ADD COLUMN failed_verifies TEXT;
`;
