// A site whose job has one stream, in pieces of 16 KiB. Its command prints the file `dump`.
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bytesOf } from '../../base/bytes';
import { chooseRun } from '../../jobs/choose-run';
import { restore } from '../../jobs/restore/restore';
import { restoreRun, withContext } from '../support/in-process';
import { noise, sh } from '../support/programs';
import type { Site } from '../support/site';

export const STREAM = '/db/all.sql';
export const PIECE = 16 * 1024;

export function withStream(site: Site, stream = {}): Site {
  site.configure({ job: { streams: [{ path: STREAM, command: 'cat dump', piece_size: PIECE, ...stream }] } });
  return site;
}

let seed = 0;

/** Sets what the command prints from now on, and returns it. */
export function setDump(site: Site, content: number | Buffer): Buffer {
  const dump = typeof content === 'number' ? noise(content, `dump ${seed++}`) : content;
  writeFileSync(join(site.root, 'dump'), dump);
  return dump;
}

/** The top of a restore, from where the source's copy is. */
export const topOf = (site: Site, copy: string) => copy.slice(0, -site.source.length);

/** Restores with GNU tar, and joins the pieces, by the commands in RESTORE.txt. Returns the top. */
export function restoreWithTarAndCat(site: Site, run: number): string {
  const top = topOf(site, site.restoreWithTar(run));
  const [joinPieces] = sh('tar -xOf "$1" RESTORE.txt', [site.tapeFile(1, 0)]).match(/(?<=^ {4})find .*/m);
  sh(joinPieces, [], { cwd: top });
  return top;
}

/** As `restore --stdout`. Returns the report, with `content`. */
export function restoreToOutput(site: Site, path = STREAM, { run = undefined, pool = undefined } = {}) {
  return withContext(site, async (context, { drive }) => {
    const file = join(site.root, 'output');
    const output = openSync(file, 'w');
    try {
      const chosen = chooseRun(context.catalog, 'home', { run });
      const options = { delete: false, keepExisting: false, numericOwner: false };
      const request = { run: chosen, drive, pool, words: [bytesOf(path)], target: undefined, output, options };
      return { ...(await restore(context, request)), content: readFileSync(file) };
    } finally {
      closeSync(output);
    }
  });
}

export function expectSame(found: Buffer, wanted: Buffer, what = '') {
  expect([what, found.length, found.equals(wanted)]).toEqual([what, wanted.length, true]);
}

export async function expectDumpBack(site: Site, run: number, dump: Buffer, path = STREAM) {
  expectSame(readFileSync(join(topOf(site, await restoreRun(site, run)), path)), dump, `run ${run} by reel`);
  expectSame(readFileSync(join(restoreWithTarAndCat(site, run), path)), dump, `run ${run} by tar`);
}
