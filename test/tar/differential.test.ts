import { join } from 'node:path';
import { describeWith } from '../support/needs';
import { run } from '../support/programs';

describeWith(
  'root',
  'tar',
  'unshare',
)('random cases, against GNU tar', () => {
  test.each([
    ['root', 0],
    ['an ordinary user', 500],
  ])('as %s, each differs only as the manual says', (_, first) => {
    const { stdout } = run(process.execPath, [join(__dirname, 'differential/run.mjs'), `${first}`, '150']);
    const lines = stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    const { totals } = lines.at(-1);
    expect(lines.filter((line) => !line.totals)).toEqual([]);
    expect(totals).toMatchObject({ ran: 150, different: 0, executable: 3, ordinary: first === 0 ? 0 : 150 });
    // The listed differences must stay the exception.
    expect(totals.same).toBeGreaterThan(130);
  });
});
