// What a job takes from the disk, and what it leaves.
import { accessSync, constants, realpathSync, statSync } from 'node:fs';
import { CACHE_TAG, isCacheDirectory, type Selection } from '../../../archive/create/selection';
import { PatternSet } from '../../../archive/pattern-set';
import { EXCLUDE_DEFAULTS } from '../../../archive/patterns';
import { CATALOG_FILE } from '../../../catalog/catalog';
import type { Config, JobConfig } from '../../../config/config';
import { parseDeviceSpec } from '../../../device/spec';
import { bytesOf } from '../../../posix/bytes';
import { ignoring, ReelError } from '../../../posix/errors';
import { AT_FDCWD } from '../../../posix/files';
import { reasonOf } from '../../../posix/libc';
import { isWithin, joinPath, withoutTrailingSlashes } from '../../../posix/paths';
import { fileKey, statAt } from '../../../posix/stat';

export function virtualFolders(config: Config): string[] {
  return [...config.drives.values()].flatMap(({ device }) => {
    const spec = parseDeviceSpec(device);
    return spec.kind === 'virtual' ? [spec.folder] : [];
  });
}

export function unusableSource(job: JobConfig, source: string, why: string): ReelError {
  const remedy = `Mount it, or correct "sources" of job ${job.name}; nothing was recorded as deleted.`;
  return new ReelError('missing-source', `source ${source} ${why}. ${remedy}`);
}

export function checkSource(config: Config, job: JobConfig, source: string): void {
  let real: string;
  try {
    real = realpathSync(source);
    accessSync(real, constants.R_OK | (statSync(real).isDirectory() ? constants.X_OK : 0));
  } catch (error) {
    throw unusableSource(job, source, `cannot be read: ${reasonOf(error)}`);
  }
  for (const folder of virtualFolders(config)) {
    const tapes = ignoring(['ENOENT', 'EACCES', 'ENOTDIR'], () => realpathSync(folder));
    if (tapes !== undefined && isWithin(real, tapes) && /^(\/\d+(\/|$)|$)/.test(real.slice(tapes.length))) {
      throw unusableSource(job, source, "is reel's own virtual tapes");
    }
  }
}

/** What reel writes in its state folder while it runs. */
const isLiveState = (name: string): boolean =>
  name.startsWith(CATALOG_FILE) || /^(locks$|live\.db|\.?daemon\.|web-token$|reel\.log|spool-)/.test(name);

export function selectionFor(config: Config, job: JobConfig): Selection {
  const keyOf = (path: string): string | undefined =>
    ignoring(['ENOENT', 'EACCES', 'ENOTDIR'], () => fileKey(statAt(AT_FDCWD, bytesOf(path))));
  const stateKey = keyOf(config.stateDir);
  const tapeKeys = new Set(virtualFolders(config).map(keyOf));
  // An excluded directory is not entered; matching it again in its children would also hit what lies above a source.
  const options = { ...EXCLUDE_DEFAULTS, leadingDirectory: false };
  const patterns = job.exclude.map((pattern) => withoutTrailingSlashes(bytesOf(pattern)));
  const excludes = PatternSet.of(patterns, options);

  return ({ fd, path, stat }, root) => {
    const key = fileKey(stat);
    if (tapeKeys.has(key)) return 'omit';
    if (job.oneFileSystem && stat.device !== root.device) return 'empty';
    if (job.excludeCaches && isCacheDirectory(fd)) return (name) => name === CACHE_TAG;
    const isState = key === stateKey;
    return (name) =>
      !(isState && isLiveState(name)) && (job.exclude.length === 0 || !excludes.matches(joinPath(path, name)));
  };
}
