import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { smallSite } from '../jobs/history-support';
import { backUp } from '../support/in-process';
import { writeFiles } from '../support/scratch';

test('restore --paths-from takes names as bytes, and refuses a list that is empty or missing', async () => {
  const site = smallSite();
  const stray = Buffer.from(`${site.source}/caf\xe9`, 'latin1');
  writeFileSync(stray, 'stray');
  writeFiles(site.source, { 'caf\\351': 'spelt like the other', 'two\nlines': 'x', unwanted: 'y' });
  await backUp(site);
  const list = join(site.root, 'list');
  writeFileSync(list, Buffer.concat([stray, Buffer.from(`\0${site.source}/two\nlines\0`)]));
  expect(readdirSync(site.restore('--paths-from', list), 'latin1').sort()).toEqual(['caf\xe9', 'two\nlines']);

  const refusal = (file) => site.attempt('restore', 'home', '--dry-run', '--paths-from', file).error;
  expect(refusal('/dev/null')).toMatch(/gave no path/);
  expect(refusal(join(site.root, 'absent'))).toMatch(/cannot read the paths/);
});
