// Several machines, with the same job and pool names, share one library.
import { readFileSync } from 'node:fs';
import os from 'node:os';
import { join } from 'node:path';
import { backUp } from '../support/in-process';
import { writeFiles } from '../support/scratch';
import { expectRestores, fillTape, oneRunPerTape, runsOf, scanTapes, smallSite } from './history-support';

afterEach(() => jest.restoreAllMocks());

function machines(...names) {
  const sites = names.map(() => oneRunPerTape('0s', 4));
  for (const [index, site] of sites.entries()) {
    site.configure({ drive: { device: `virtual:${sites[0].tapes}` }, extra: { host: names[index] } });
  }
  return sites;
}

test("a host neither builds on, nor supersedes, nor recycles another's runs", async () => {
  const [a, b] = machines('a', 'b');
  await fillTape(a);
  expect((await scanTapes(b)).otherHosts).toEqual(['a']);
  expect(await fillTape(b, 'incremental')).toMatchObject({ host: 'b', level: 'full' });
  for (let night = 0; night < 5; night++) expect((await fillTape(b)).status).toBe('ok');
  await expectRestores(a);
  expect(b.json('tapes')[0].keptFor).toContain('host a');
});

test('a host appends to no tape that has runs of another, and passes over one that the other got to first', async () => {
  const [a, b] = machines('a', 'b');
  a.json('label', 'vault', 'nightly-0001');
  await scanTapes(b);
  await backUp(a);
  expect((await backUp(b)).parts).toEqual([{ label: 'nightly-0002', file: 1 }]);
  await scanTapes(a);
  expect((await backUp(a)).parts).toEqual([{ label: 'nightly-0001', file: 4 }]);
});

test('--host selects runs; a rescue machine takes a single host for granted, and asks among several', async () => {
  const [a, b, rescue] = machines('a', 'b', 'rescue');
  writeFiles(a.source, { 'of-a': 'a' });
  writeFiles(b.source, { 'of-b': 'b' });
  await backUp(a);
  await scanTapes(rescue);
  expect(rescue.json('restore', 'home', '--dry-run')).toMatchObject({ host: 'a', files: 1 });

  await backUp(b);
  await scanTapes(rescue);
  for (const command of [
    ['restore', 'home', '-n'],
    ['find', 'of-a'],
  ]) {
    expect(rescue.attempt(...command).error).toMatch(/several hosts: a, b.*--host/);
  }
  const target = rescue.newTarget();
  rescue.json('restore', 'home', '--host', 'b', '--to', target);
  expect(readFileSync(join(target, b.source, 'of-b'), 'utf8')).toBe('b');

  await scanTapes(b);
  expect(b.json('runs')).toMatchObject([{ run: 1, host: 'b' }]);
  expect(b.json('runs', '--host', 'a')).toMatchObject([{ run: 2, numberOnTape: 1, host: 'a', restorable: true }]);
  expect([b.json('find', 'of-a'), b.json('find', 'of-a', '--host', 'a').length]).toEqual([[], 1]);
  expect(b.json('ls', 'home', '--host', 'a').at(-1).path).toBe(join(a.source, 'of-a'));
  expect(b.json('verify', 'home', '--host', 'a').run).toBe(2);
  expect(b.attempt('ls', 'home', '--run', 2).error).toContain('--host a');
  expect(b.attempt('runs', '--host', 'c').error).toContain('It has runs of a, b');
});

test('renaming the machine changes nothing', async () => {
  const site = smallSite();
  const name = jest.spyOn(os, 'hostname').mockReturnValue('old name');
  await backUp(site);
  name.mockReturnValue('new');
  await backUp(site);
  expect(await runsOf(site)).toMatchObject([{ host: 'old-name' }, { host: 'old-name', base: 1 }]);
});
