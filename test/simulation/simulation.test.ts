import { join } from 'node:path';
import { describeWith } from '../support/needs';
import { PROJECT, start } from '../support/programs';

describeWith(
  'tar',
  'setpriv',
  'age',
  'zstd',
)('the site simulation', () => {
  test('finds no fault in a few histories', async () => {
    const args = ['--seed', '1', '--nights', '120', '--no-shrink'];
    const { status, stdout, stderr } = await start(join(PROJECT, 'scripts/simulate'), args).done;
    expect([stderr, status]).toEqual(['', 0]);
    // A simulation in which nothing happened would pass too.
    for (const [what, count] of Object.entries(JSON.parse(stdout))) expect([what, count > 0]).toEqual([what, true]);
  }, 900_000);
});
