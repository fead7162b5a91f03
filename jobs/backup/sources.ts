// Whether a job's sources can be backed up at all.
import { accessSync, constants, realpathSync, statSync } from 'node:fs';
import type { Config, JobConfig } from '../../config/config';
import { ignoring, ReelError } from '../../base/errors';
import { reasonOf } from '../../posix/libc';
import { isWithin } from '../../base/paths';
import { virtualFolders } from '../own-files';

export function unusableSource(job: JobConfig, source: string, why: string): ReelError {
  const remedy = `Mount it, or correct "sources" of job ${job.name}; nothing was recorded as deleted.`;
  return new ReelError('missing-source', `source ${source} ${why}. ${remedy}`);
}

export function checkSource(config: Config, job: JobConfig, source: string): void {
  let real: string;
  try {
    real = realpathSync(source);
    const needed = statSync(real).isDirectory() ? constants.R_OK | constants.X_OK : constants.R_OK;
    accessSync(real, needed);
  } catch (error) {
    throw unusableSource(job, source, `cannot be read: ${reasonOf(error)}`);
  }
  for (const folder of virtualFolders(config)) {
    // The source was just resolved, so it cannot lie in a folder that cannot be.
    const tapes = ignoring(['ENOENT', 'EACCES', 'ENOTDIR'], () => realpathSync(folder));
    if (tapes === undefined || !isWithin(real, tapes)) continue;
    const below = real.slice(tapes.length);
    const isInSlot = /^\/\d+(\/|$)/.test(below);
    if (below === '' || isInSlot) throw unusableSource(job, source, "is reel's own virtual tapes");
  }
}
