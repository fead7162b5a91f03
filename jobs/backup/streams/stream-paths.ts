// A stream's path may lie in a source, where the disk has a say in whether the two can be restored together.
import { type ByteString, bytesOf, printable } from '../../../base/bytes';
import { ReelError } from '../../../base/errors';
import { isWithin, stepsTo } from '../../../base/paths';
import type { Catalog } from '../../../catalog/catalog';
import { streamsIn } from '../../../catalog/streams';
import type { Tree } from '../../../catalog/tree';
import type { JobConfig, StreamConfig } from '../../../config/config';
import { AT_FDCWD } from '../../../posix/files';
import { probeAt } from '../../../posix/stat';
import { excludeMatcher } from '../excludes';
import { lastTreeOf, linksTo } from '../source-watch';

export const streamPathsOf = (job: JobConfig): ByteString[] => job.streams.map(({ path }) => bytesOf(path));

/** Where tar may have extracted a stream, before or in a run that builds on `base`. */
export function placesOfStreams(job: JobConfig, base: Tree): ByteString[] {
  return [...streamPathsOf(job), ...streamsIn(base).map(({ name }) => name)];
}

/** Throws if the stream cannot have its path. Returns a warning if it takes the place of a file. */
export function checkStreamPath(job: JobConfig, stream: StreamConfig): string | undefined {
  const path = bytesOf(stream.path);
  const sources = job.sources.map(bytesOf);
  const followed = new Set(linksTo(sources).map(([link]) => link));
  const remedy = `Give the stream another path, in "streams" of job ${job.name}`;
  const inSources = stepsTo(path).filter((step) => sources.some((source) => isWithin(step, source)));
  for (const step of inSources) {
    const type = followed.has(step) ? 'directory' : probeAt(AT_FDCWD, step)?.type;
    if (type === undefined) return undefined;
    const isInTheWay = step === path ? type === 'directory' : type !== 'directory';
    if (!isInTheWay) continue;
    const why = `a source has a ${type} at ${printable(step)}, and the two could not be restored together`;
    throw new ReelError('stream-collides', `stream ${printable(path)} cannot be stored: ${why}. ${remedy}.`);
  }
  if (inSources.length === 0 || excludeMatcher(job.exclude.map(bytesOf))(path)) return undefined;
  return `${printable(path)}: this file is not backed up, because a stream has its path. Remove or exclude the file, or give the stream another path`;
}

/** What the job's streams came to in its last run, which is the only guide to the next. */
export function expectedStreamBytes(catalog: Catalog, job: JobConfig): number {
  if (job.streams.length === 0) return 0;
  const paths = streamPathsOf(job);
  const last = streamsIn(lastTreeOf(catalog, job.name)).filter(({ name }) => paths.includes(name));
  return last.reduce((sum, { size }) => sum + size, 0);
}
