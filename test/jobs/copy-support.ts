// A site with a second library, `shelf`, and a second pool, `offsite`.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chooseRun } from '../../jobs/choose-run';
import { copyJob } from '../../jobs/copy/copy';
import { restore } from '../../jobs/restore/restore';
import { scan } from '../../jobs/scan/scan';
import { withContext } from '../support/in-process';
import { noise, sh } from '../support/programs';
import { writeFiles } from '../support/scratch';
import type { Site, SiteSettings } from '../support/site';
import { settle, smallSite } from './history-support';

export function copyingSite({ extra, shelf, ...settings }: SiteSettings & { shelf?: object } = {}): Site {
  const drive = { device: 'virtual:shelf', capacity: '200KiB', block_size: '10KiB', buffer: '1MiB', slots: 20 };
  const pools = { offsite: { retention: '1y', auto_label: true }, third: { retention: '1y', auto_label: true } };
  const site = smallSite({ ...settings, extra: { drives: { shelf: { ...drive, ...shelf } }, pools, ...extra } });
  writeFiles(site.source, {
    'a.txt': `FIRST-MARK ${'a'.repeat(3000)}`,
    big: noise(300_000, 'big'),
    'sub/z.txt': `SECOND-MARK ${'z'.repeat(3000)}`,
  });
  sh('ln a.txt sub/link; ln -s big pointer; truncate -s 1M holes; echo end >>holes', [], { cwd: site.source });
  settle();
  return site;
}

export const copyTo = (site: Site, { pool = 'offsite', drive = 'shelf', run = undefined } = {}) =>
  withContext(site, (context) => {
    const { config, catalog } = context;
    const chosen = run && chooseRun(catalog, 'home', { run });
    return copyJob(context, {
      job: 'home',
      run: chosen,
      pool: config.pools.get(pool),
      drive: config.drives.get(drive),
    });
  });

export const scanDrive = (site: Site, name: string) =>
  withContext(site, (context) => scan(context, context.config.drives.get(name)));

/** Returns the report, with `tree` where the source's copy is. */
export const restoreFrom = (site: Site, pool?: string) =>
  withContext(site, async (context, { drive }) => {
    const target = site.newTarget();
    const run = chooseRun(context.catalog, 'home', {});
    const options = { delete: false, keepExisting: false, numericOwner: false };
    const report = await restore(context, { run, drive, pool, words: [], target, options });
    return { ...report, tree: join(target, site.source) };
  });

function tapeFiles(site: Site, library: string): string[] {
  const folder = join(site.root, library);
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((name) => /^\d+\/\d{6}$/.test(name));
  return names.map((name) => join(folder, name));
}

function tapeFileWith(site: Site, library: string, text: string): string {
  const found = tapeFiles(site, library).filter((file) => readFileSync(file).includes(text));
  expect(found).toHaveLength(1);
  return found[0];
}

/** Flips a bit in the one tape file of a library that has `text`. */
export function damage(site: Site, library: string, text: string): void {
  const file = tapeFileWith(site, library, text);
  const bytes = readFileSync(file);
  bytes[bytes.indexOf(text)] ^= 1;
  writeFileSync(file, bytes);
}

/** Spoils the one tape file that ends with the file that has `text`, from that file's last bytes into the end marker. */
export function damageEnd(site: Site, library: string, text: string): void {
  const file = tapeFileWith(site, library, text);
  const bytes = readFileSync(file);
  const end = bytes.findLastIndex((byte) => byte !== 0);
  writeFileSync(file, bytes.fill('x', end - 10, end + 600));
}

/** Restores runs with GNU tar, from the parts in a library whose labels say that they are of a further copy. */
export function restoreCopyWithTar(site: Site, library: string, runs: number[]): string {
  const parts = tapeFiles(site, library).flatMap((file) => {
    const label = /reel run (\d+) .*, copy .* Volume (\d+)/.exec(readFileSync(file, 'latin1').slice(0, 1024));
    return label ? [{ file, run: Number(label[1]), number: Number(label[2]) }] : [];
  });
  const target = site.newTarget();
  for (const id of runs) {
    const files = parts.filter(({ run }) => run === id).sort((a, b) => a.number - b.number);
    sh(
      'tar -xpM -G "$@" </dev/null',
      files.flatMap(({ file }) => ['-f', file]),
      { cwd: target },
    );
  }
  return join(target, site.source);
}
