// A host's files, and trees as maps from each path to what is there.
import { hash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { noise } from '../support/programs';
import { launchOrThrow } from './launch';

const FOLDERS = ['one', 'two', 'one/deep', 'three'];
/** It comes and goes, as unreadable or as a disk that is not mounted, and is never renamed. */
export const LOCKED = 'locked';

export const choose = (items, pick: number) => items[pick % items.length];
export const isLockedPath = (path: string) => path.startsWith(`${LOCKED}/`);

export function readTree(root: string, prefix = '', tree = new Map<string, string>()) {
  for (const name of fs.readdirSync(join(root, prefix)).sort()) {
    const path = join(prefix, name);
    const stat = fs.lstatSync(join(root, path));
    if (stat.isDirectory()) {
      if ((stat.mode & 0o700) === 0) fs.chmodSync(join(root, path), 0o755);
      readTree(root, path, tree.set(path, 'folder'));
    } else
      tree.set(path, `${stat.mode.toString(8)} ${stat.mtimeMs} ${hash('sha1', fs.readFileSync(join(root, path)))}`);
  }
  return tree;
}

export function removeTree(root: string) {
  if (!fs.existsSync(root)) return;
  for (const entry of fs.readdirSync(root, { withFileTypes: true })) {
    if (!entry.isDirectory()) continue;
    fs.chmodSync(join(root, entry.name), 0o755);
    removeTree(join(root, entry.name));
  }
  fs.rmSync(root, { recursive: true });
}

export class Source {
  isLocked = false;
  /** `removed` is unmounted on purpose, which the operator tells reel. `none` makes it a plain folder. */
  disk: 'none' | 'mounted' | 'unmounted' | 'removed' = 'none';
  private writes = 0;

  constructor(readonly root: string) {
    for (const [pick, size] of [20_000, 9000, 700, 9000, 30_000].entries()) this.apply({ kind: 'write', pick, size });
  }

  private at = (path: string) => join(this.root, path);

  private newPath(pick: number) {
    const folder = choose(['', LOCKED, ...FOLDERS], pick);
    fs.mkdirSync(this.at(folder), { recursive: true });
    return this.at(join(folder, `file-${Math.floor(pick / 6) % 2}`));
  }

  apply({ kind, pick, to, size }) {
    if (kind === 'write') return fs.writeFileSync(this.newPath(pick), noise(size, `${this.writes++}`));
    if (kind === 'rename-folder') {
      const [from, target] = [choose(FOLDERS, pick), choose(['one', 'two', 'three', 'four'], to)];
      if (!fs.existsSync(this.at(from)) || from.startsWith(target)) return;
      // Half the time the folder that is in the way moves on, as when logs are rotated.
      const rotates = Math.floor(pick / FOLDERS.length) % 2 === 1 && fs.existsSync(this.at(target));
      fs.rmSync(this.at(rotates ? 'older' : target), { recursive: true, force: true });
      if (rotates) fs.renameSync(this.at(target), this.at('older'));
      return fs.renameSync(this.at(from), this.at(target));
    }
    const files = [...readTree(this.root)].filter(([, what]) => what !== 'folder');
    if (files.length === 0) return;
    const file = this.at(choose(files, pick)[0]);
    if (kind === 'remove') fs.rmSync(file);
    if (kind === 'chmod') fs.chmodSync(file, fs.statSync(file).mode ^ 0o040);
    if (kind === 'rename-file') fs.renameSync(file, this.newPath(to));
    if (kind === 'link' && !fs.existsSync(this.newPath(to))) fs.linkSync(file, this.newPath(to));
  }

  /** Runs `work` with the folder unreadable, mounted or empty, as it is tonight. By day it is a plain folder. */
  async asTheJobSeesIt(work) {
    const [folder, disk] = [this.at(LOCKED), `${this.root}-disk`];
    if (this.disk !== 'none') {
      fs.renameSync(folder, disk);
      fs.mkdirSync(folder);
    }
    if (this.disk === 'mounted') launchOrThrow('mount', '--bind', disk, folder);
    if (this.isLocked) fs.chmodSync(folder, 0);
    try {
      return await work();
    } finally {
      fs.chmodSync(folder, 0o755);
      if (this.disk === 'mounted') launchOrThrow('umount', folder);
      if (this.disk !== 'none') fs.renameSync(disk, folder);
    }
  }
}
