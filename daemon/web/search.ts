// A search can take long on a large catalog, so it runs as `reel find`, away from the daemon's event loop.
import { execFile } from 'node:child_process';
import type { Config } from '../../config/config';
import { configPath } from '../../config/locations';
import { ReelError } from '../../base/errors';
import { shellWord } from '../../base/shell';
import { reelCommand } from '../children';
import type { Version } from '../../jobs/browse';

export interface SearchResult {
  versions: (Version & { command: string })[];
  /** Older versions were left out. */
  truncated: boolean;
}

const LIMIT = 200;
const MAX_PATTERN = 1024;
const MAX_SEARCHES = 2;
const TIMEOUT_MS = 60_000;

let searches = 0;

function runFind(config: Config, pattern: string, signal: AbortSignal): Promise<Version[]> {
  const { args, env } = reelCommand(config, ['find', '--json', '--limit', String(LIMIT), '--', pattern]);
  return new Promise((resolve, reject) => {
    execFile(process.execPath, args, { env, signal, timeout: TIMEOUT_MS, maxBuffer: 2 ** 26 }, (error, out, said) => {
      if (!error) return resolve(JSON.parse(out) as Version[]);
      const why = error.killed ? 'it took over a minute; use "reel find".' : said.replace(/^reel: /, '').trim();
      reject(new ReelError('search-failed', `the search failed: ${why || 'it was stopped.'}`));
    });
  });
}

function restoreCommand({ file }: Config, { job, run, path }: Version): string {
  const isUsual = !process.env.REEL_CONFIG && file === configPath(undefined);
  const reel = isUsual ? ['reel'] : ['reel', '--config', file];
  const words = [...reel, 'restore', job, '--run', String(run), '--to', 'restored', path];
  return words.map(shellWord).join(' ');
}

export async function search(config: Config, pattern: unknown, signal: AbortSignal): Promise<SearchResult> {
  if (typeof pattern !== 'string' || !pattern || pattern.length > MAX_PATTERN || pattern.includes('\0')) {
    throw new ReelError('usage', `search for a name or pattern of 1 to ${MAX_PATTERN} characters.`);
  }
  if (searches >= MAX_SEARCHES) throw new ReelError('busy', 'other searches are running; try again in a moment.');
  searches++;
  const versions = await runFind(config, pattern, signal).finally(() => searches--);
  return {
    versions: versions.map((version) => ({ ...version, command: restoreCommand(config, version) })),
    truncated: versions.length >= LIMIT,
  };
}
