// Generated sources, the same on every run.
import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { noise, PROJECT, sh } from '../support/programs';

const MIB = 2 ** 20;
const NOISE = noise(16 * MIB);

export function plantLargeFiles(folder: string, count: number, mib: number): void {
  mkdirSync(folder, { recursive: true });
  for (let file = 0; file < count; file++) {
    for (let done = 0; done < mib; done += 16)
      appendFileSync(join(folder, `large-${file}`), NOISE.subarray(0, (mib - done) * MIB));
  }
}

export function plantSmallFiles(
  folder: string,
  count: number,
  { perDirectory = 100, least = 100, most = 8000 } = {},
): void {
  let directory;
  for (let file = 0; file < count; file++) {
    if (file % perDirectory === 0) {
      const number = file / perDirectory;
      directory = join(folder, `group-${Math.floor(number / 50)}`, `directory-${number}`);
      mkdirSync(directory, { recursive: true });
    }
    const start = (file * 4099) % (8 * MIB);
    writeFileSync(
      join(directory, `file-${file}.dat`),
      NOISE.subarray(start, start + least + ((file * 7919) % (most - least + 1))),
    );
  }
}

/** A real tree, with its small folders and its mix of sizes: copies of the project's own packages. */
export function plantPackages(folder: string, copies: number): void {
  mkdirSync(folder, { recursive: true });
  for (let copy = 0; copy < copies; copy++)
    sh('cp -R "$1/node_modules/" "$2"', [PROJECT, join(folder, `copy-${copy}`)]);
}
