import { mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bytesOf, fromPrintable } from '../../../base/bytes';
import { fileVersions } from '../../../jobs/history/file-versions';
import { finishedRun } from '../../../jobs/history/job-history';
import { listFolder } from '../../../jobs/history/list-folder';
import { backUp, withContext } from '../../support/in-process';
import { noise } from '../../support/programs';
import { writeFiles } from '../../support/scratch';
import { settle, smallSite } from '../history-support';

const roomySite = () => smallSite({ drive: { capacity: '64MiB' } });

const list = (site, run, path, query = {}) =>
  withContext(site, ({ catalog }) => {
    const defaults = { filter: '', withDeleted: false, offset: 0, limit: 10_000 };
    return listFolder(catalog, finishedRun(catalog, run), { ...defaults, path: bytesOf(path), ...query });
  });

test('at every run and level, a folder of two pages lists what the disk had and what had gone', async () => {
  const site = roomySite();
  const folder = join(site.source, 'many');
  const nameOf = (index) => `file-${index}`;
  writeFiles(folder, Object.fromEntries(Array.from({ length: 2400 }, (_, index) => [nameOf(2 * index), ''])));
  const lastSeen = new Map();
  for (const [night, level] of ['full', 'incremental', 'incremental', 'differential', 'full'].entries()) {
    const dice = noise(80, night);
    for (let at = 0; at < dice.length; at += 2) {
      const path = join(folder, nameOf(dice[at] * 18 + (dice[at + 1] % 2)));
      if (dice[at + 1] < 128) rmSync(path, { force: true });
      else writeFileSync(path, 'x'.repeat(night));
    }
    const { run } = await backUp(site, level);
    const onDisk = readdirSync(folder).sort();
    for (const name of onDisk) lastSeen.set(name, run);

    expect((await list(site, run, folder)).entries.map(({ name }) => name).join()).toBe(onDisk.join());
    const { entries } = await list(site, run, folder, { withDeleted: true });
    const expected = [...lastSeen.keys()]
      .sort()
      .map((name) => `${name} ${lastSeen.get(name)} ${lastSeen.get(name) < run}`);
    expect(entries.map((entry) => `${entry.name} ${entry.run} ${entry.deleted}`).join('\n')).toBe(expected.join('\n'));
    const page = await list(site, run, folder, { withDeleted: true, offset: 2040, limit: 20 });
    expect([page.total, page.entries]).toEqual([entries.length, entries.slice(2040, 2060)]);
  }
});

test('folders come first, odd names come back exactly, and a renamed or deleted folder is where it was', async () => {
  const site = roomySite();
  writeFiles(site.source, { 'old/inner/a': '1', 'Äpfel.txt': '22', 'caf\\351': '333' });
  writeFileSync(Buffer.from(`${site.source}/caf\xe9`, 'latin1'), '4444');
  await backUp(site);
  renameSync(join(site.source, 'old'), join(site.source, 'new'));
  await backUp(site);

  expect((await list(site, 2, '')).entries).toMatchObject([{ path: site.source, type: 'directory' }]);
  const { entries } = await list(site, 2, site.source, { withDeleted: true });
  expect(entries.map(({ name, size, deleted }) => [fromPrintable(name), size, deleted])).toEqual([
    ['new', null, false],
    ['old', null, true],
    ['caf\\351', 3, false],
    ['caf\xe9', 4, false],
    [bytesOf('Äpfel.txt'), 2, false],
  ]);
  expect((await list(site, 2, site.source, { offset: 1, limit: 1 })).entries).toMatchObject([{ size: 3 }]);
  expect((await list(site, 2, site.source, { filter: 'äPF' })).entries).toMatchObject([{ name: 'Äpfel.txt' }]);
  expect(await list(site, 2, `${site.source}/new/inner`)).toMatchObject({
    trail: [site.source, `${site.source}/new`, `${site.source}/new/inner`],
    entries: [{ name: 'a' }],
  });
  for (const absent of ['old/inner', 'new/../new', 'new/', 'new/inner/a']) {
    await expect(list(site, 2, `${site.source}/${absent}`)).rejects.toMatchObject({ code: 'no-such-path' });
  }
});

test('a folder with a very long list of subfolders is backed up again, and listed', async () => {
  const site = roomySite();
  const names = Array.from({ length: 300 }, (_, index) => String(1000 + index).padEnd(250, 'x'));
  for (const name of names) mkdirSync(join(site.source, name));
  await backUp(site);
  rmSync(join(site.source, names[7]), { recursive: true });
  expect(await backUp(site)).toMatchObject({ files: 0, status: 'ok' });
  const { entries } = await list(site, 2, site.source, { withDeleted: true });
  expect(entries.map(({ name, deleted }) => [name, deleted])).toEqual(names.map((name) => [name, name === names[7]]));
});

test('a version lasts through the fulls that store it again, and says when it was deleted', async () => {
  const site = roomySite();
  const path = join(site.source, 'docs/note');
  const nights = [
    ['full', () => writeFiles(site.source, { 'docs/note': 'one' })],
    ['full', () => {}],
    ['incremental', () => writeFileSync(path, 'second')],
    ['incremental', () => rmSync(join(site.source, 'docs'), { recursive: true })],
    ['incremental', () => mkdirSync(path, { recursive: true })],
  ] as const;
  for (const [level, change] of nights) {
    change();
    settle();
    await backUp(site, level);
  }
  const versions = await withContext(site, ({ catalog }) => fileVersions(catalog, finishedRun(catalog, 1), path));
  expect(versions).toMatchObject([
    { size: 6, first: { run: 3 }, last: { run: 3 }, deletedBy: { run: 4 }, tapes: ['nightly-0001'] },
    { size: 3, first: { run: 1 }, last: { run: 2 }, deletedBy: null, storedIn: 2 },
  ]);
});
