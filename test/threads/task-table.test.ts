import { ANY_GROUP, createTable, NO_GROUP, TaskTable, WORD } from '../../threads/task-table';

test.each([
  ['any group', ANY_GROUP, [3, 2, 1, 0]],
  ['one group', 7, [2, 0]],
  ['no group', NO_GROUP, []],
])('a helper that may take %s takes just those tasks, oldest first', (_, onlyGroup, expected) => {
  const performed = [];
  const table = new TaskTable(createTable(4, 8), ({ index }) => performed.push(index), 'helper');
  [7, NO_GROUP, 7, 8].forEach((group, index) => table.queue(table.slots[index], 4 - index, group));
  table.words[WORD.onlyGroup] = onlyGroup;
  while (table.performOldest());
  expect(performed).toEqual(expected);
});
