// For tests of pools that are encrypted or compressed.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { chooseRun } from '../../jobs/choose-run';
import { restore } from '../../jobs/restore/restore';
import { withContext } from '../support/in-process';
import { noise, sh } from '../support/programs';
import { scratchInMemory } from '../support/scratch';
import { Site, type SiteSettings } from '../support/site';

/** A key from age-keygen. */
export function newKey() {
  const file = join(scratchInMemory(), 'key.txt');
  return { file, recipient: sh('age-keygen -o "$1" 2>/dev/null; age-keygen -y "$1"', [file]).trim() };
}

export const ENCODINGS = ['age', 'zstd', 'age and zstd'];

/** A pool's settings for one of `ENCODINGS`. */
export function poolWith(encoding: string, key) {
  const encryption = encoding.includes('age') ? { encrypt_to: [key.recipient], identity: key.file } : {};
  return { ...encryption, ...(encoding.includes('zstd') && { compress: 'zstd' }) };
}

export function encodedSite(encoding: string, settings: SiteSettings = {}) {
  const key = newKey();
  const drive = { capacity: '256KiB', block_size: '16KiB', slots: 20 };
  const site = new Site(scratchInMemory(), { drive, pool: poolWith(encoding, key) });
  site.configure(settings);
  return { site, key };
}

/** Shrinks to about half. */
export const prose = (length: number, seed: string | number = 0) =>
  Buffer.from(noise(Math.ceil(length / 2), seed).toString('hex')).subarray(0, length);

export function tapeFilesIn(library: string): string[] {
  const names = readdirSync(library, { recursive: true, encoding: 'utf8' }).filter((name) => /^\d+\/\d{6}$/.test(name));
  return names.sort().map((name) => join(library, name));
}

/** The files of a run's parts, in order, as their labels tell. */
export function partFiles(library: string, run: number): string[] {
  const parts = tapeFilesIn(library).flatMap((file) => {
    const label = new RegExp(`reel run ${run} of .* Volume (\\d+)`).exec(readFileSync(file, 'latin1').slice(0, 1024));
    const endedBy = Number(/ended by run (\d+)/.exec(label?.[0] ?? '')?.[1] ?? 0);
    return label ? [{ file, number: Number(label[1]), endedBy }] : [];
  });
  const isReplaced = (part) => parts.some(({ number, endedBy }) => number === part.number && endedBy > part.endedBy);
  const kept = parts.filter((part) => !isReplaced(part));
  return kept.sort((a, b) => a.number - b.number).map(({ file }) => file);
}

export const commandsIn = (tapeFile: string) => sh('tar -xOf "$1" RESTORE.txt', [tapeFile]).match(/(?<=^ {4}).*/gm);

export const sealOf = (part: string) => part.replace(/\d+$/, (file) => String(Number(file) + 1).padStart(6, '0'));

/** Restores runs, oldest first, by the command in the RESTORE.txt of each one's first seal. */
export function restoreWithStockTools(site: Site, key, runs: number[], library = site.tapes): string {
  const target = site.newTarget();
  for (const run of runs) {
    const files = partFiles(library, run);
    // Under `set -e` a part that age or zstd rejects fails the test.
    sh(commandsIn(sealOf(files[0])).at(-1), [], {
      cwd: target,
      env: { ...process.env, KEY: key.file, FILES: files.join(' ') },
    });
  }
  return join(target, site.source);
}

/** Returns the report, with `tree` where the source's copy is. */
export const restorePaths = (site: Site, names: string[] = [], request = {}) =>
  withContext(site, async (context, { drive }) => {
    const target = site.newTarget();
    const run = chooseRun(context.catalog, 'home', { run: request.id });
    const words = names.map((name) => join(site.source, name));
    const options = { delete: false, keepExisting: false, numericOwner: false };
    const report = await restore(context, { run, drive, words, target, options, ...request });
    return { ...report, tree: join(target, site.source) };
  });
