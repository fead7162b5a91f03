import { join } from 'node:path';
import { describeWith } from '../support/needs';
import { run } from '../support/programs';

function compare(...words: string[]) {
  const { stdout } = run(process.execPath, [join(__dirname, 'differential/run.mjs'), ...words]);
  const lines = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(lines.filter((line) => !line.totals)).toEqual([]);
  return lines.at(-1).totals;
}

describeWith(
  'root',
  'tar',
  'unshare',
)('random cases, against GNU tar', () => {
  test.each([
    ['root', 0],
    ['an ordinary user', 500],
  ])('as %s, each differs only as the manual says', (_, first) => {
    const totals = compare(`${first}`, '150');
    expect(totals).toMatchObject({ ran: 150, different: 0, executable: 3, ordinary: first === 0 ? 0 : 150 });
    // The listed differences must stay the exception.
    expect(totals.same).toBeGreaterThan(130);
  });

  test('seeds that once found faults now differ only as the manual says', () => {
    const seeds = ['100572', '100969', '101735', '103761', '105088', '105129', '115823', '126928'];
    expect(compare('--seeds', ...seeds)).toMatchObject({ ran: 8, same: 4, different: 0 });
  });
});
