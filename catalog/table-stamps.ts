// The part of the migration to version 3 that remembered.ts relies on. Its list of tables must never change.
const STAMPED = ['runs', 'copies', 'tape_files', 'tapes', 'damage'];
const NEW_STAMP = 'hex(randomblob(12))';

function stamping(table: string): string {
  const triggers = ['insert', 'update', 'delete'].map(
    (change) => `CREATE TRIGGER ${table}_${change}_stamp AFTER ${change} ON ${table} BEGIN
      UPDATE table_stamps SET stamp = ${NEW_STAMP} WHERE name = '${table}';
    END;`,
  );
  return `INSERT INTO table_stamps VALUES ('${table}', ${NEW_STAMP}); ${triggers.join('\n')}`;
}

export const ADD_TABLE_STAMPS = `
  CREATE TABLE table_stamps (name TEXT PRIMARY KEY, stamp TEXT NOT NULL) WITHOUT ROWID;
  ${STAMPED.map(stamping).join('\n')}
`;
