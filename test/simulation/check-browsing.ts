// What the console lists in a run must be what a restore of that run brings back.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { bufferOf, bytesOf, fromPrintable } from '../../base/bytes';
import { fileAt, finishedRun, folderAt, treeAt } from '../../jobs/history/job-history';
import { listFolder } from '../../jobs/history/list-folder';

/** Call when `run` has been restored into `target`. */
export function checkBrowsing(catalog, run, target: string, what: string) {
  const onDisk = (path: string) => bufferOf(bytesOf(target) + path);
  const listed = new Set<string>();
  const folders = [''];
  for (const path of folders) {
    const { entries } = listFolder(catalog, run, { path, filter: '', withDeleted: true, offset: 0, limit: 1000 });
    for (const entry of entries) {
      const entryPath = fromPrintable(entry.path);
      if (entry.deleted) {
        const tree = treeAt(catalog, finishedRun(catalog, entry.run));
        assert.ok(
          fileAt(tree, entryPath) ?? folderAt(tree, entryPath),
          `${what}: run ${entry.run} lacks ${entry.path}`,
        );
        continue;
      }
      listed.add(entryPath);
      if (entry.type === 'directory') folders.push(entryPath);
    }
  }
  const inFolder = (path: string) => fs.readdirSync(onDisk(path), 'latin1').map((name) => `${path}/${name}`);
  const unlisted = folders
    .slice(1)
    .flatMap(inFolder)
    .filter((path) => !listed.has(path));
  const unrestored = [...listed].filter((path) => !fs.lstatSync(onDisk(path), { throwIfNoEntry: false }));
  assert.deepEqual({ what, unlisted, unrestored }, { what, unlisted: [], unrestored: [] });
}
