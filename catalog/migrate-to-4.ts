// Version 4 adds the stamps that remembered-ranges.ts relies on. Nothing here may change once it is released.

/** Each table's rows are divided into ranges by this column. */
export const RANGE_KEYS = { runs: 'id', copies: 'run_id', tape_files: 'run_id', tapes: 'id' } as const;
/** A range is the rows whose keys differ only in this many low bits. */
export const RANGE_BITS = 7;

const NEW_STAMP = 'hex(randomblob(12))';

function stamping([table, key]: [string, string]): string {
  // An upsert, because a statement's own OR IGNORE would overrule an OR REPLACE in its trigger.
  const restamp = (row: 'OLD' | 'NEW'): string =>
    `INSERT INTO range_stamps VALUES ('${table}', ${row}.${key} >> ${RANGE_BITS}, ${NEW_STAMP})
      ON CONFLICT DO UPDATE SET stamp = excluded.stamp;`;
  const trigger = (change: string, body: string): string =>
    `CREATE TRIGGER ${table}_${change}_range_stamp AFTER ${change} ON ${table} BEGIN ${body} END;`;
  return `
    INSERT INTO range_stamps
      SELECT '${table}', number, ${NEW_STAMP} FROM (SELECT DISTINCT ${key} >> ${RANGE_BITS} AS number FROM ${table});
    ${trigger('insert', restamp('NEW'))}
    ${trigger('update', restamp('OLD') + restamp('NEW'))}
    ${trigger('delete', restamp('OLD'))}`;
}

export const MIGRATE_TO_4 = `
  CREATE TABLE range_stamps (
    name TEXT NOT NULL,
    number INTEGER NOT NULL,
    stamp TEXT NOT NULL,
    PRIMARY KEY (name, number)
  ) WITHOUT ROWID;
  ${Object.entries(RANGE_KEYS).map(stamping).join('\n')}
`;
