// Notices what has gone missing from a job's sources since its last run: a disk that is not mounted looks just
// like an empty folder.
import { realpathSync } from 'node:fs';
import type { ScanGuard } from '../../archive/create/directory-scan';
import type { Problem } from '../../archive/create/problem';
import type { OpenDirectory } from '../../archive/create/selection';
import type { Catalog } from '../../catalog/catalog';
import { treeOf } from '../../catalog/partial-tree';
import type { Tree } from '../../catalog/tree';
import type { JobConfig } from '../../config/config';
import { bufferOf, type ByteString, bytesOf, compareBytes, printable } from '../../base/bytes';
import { readDirectory } from '../../posix/directory';
import { errorCode, ignoring, isSystemError, ReelError } from '../../base/errors';
import { AT_FDCWD, close, OPEN_DIRECTORY, openPath } from '../../posix/files';
import { isMountPoint } from '../../posix/mounts';
import { isWithin, splitPath, stepsTo } from '../../base/paths';
import { fstat, lstatAt, probeAt } from '../../posix/stat';
import { decodeSourceRecord, type SourceRecord } from '../../snapshot/directory-state';
import { excludeMatcher } from './excludes';

/** The ids of the job's last good run and those it builds on, whatever the next one builds on. */
export function lastChainOf(catalog: Catalog, job: string): number[] {
  const last = catalog.finishedRuns(job).at(-1);
  return last ? catalog.runs.chainOf(last).map(({ id }) => id) : [];
}

export function lastTreeOf(catalog: Catalog, job: string): Tree {
  return treeOf(catalog, lastChainOf(catalog, job));
}

/** Opening a directory, unlike a stat, has the automounter mount it. */
function inspect<T>(path: ByteString, look: (fd: number) => T): T | 'absent' | 'unknown' {
  let fd: number | undefined;
  try {
    fd = openPath(AT_FDCWD, path, OPEN_DIRECTORY);
    return look(fd);
  } catch (error) {
    if (!isSystemError(error)) throw error;
    // The walk reports what it cannot read.
    return errorCode(error) === 'ENOENT' || errorCode(error) === 'ENOTDIR' ? 'absent' : 'unknown';
  } finally {
    if (fd !== undefined) close(fd);
  }
}

const mountStateOf = (path: ByteString): 'mounted' | 'plain' | 'absent' | 'unknown' =>
  inspect(path, (fd) => (isMountPoint(fd, fstat(fd)) ? 'mounted' : 'plain'));

/** A path that cannot be resolved stands for itself; the check of the sources reports it. */
function realPathOf(path: ByteString): ByteString {
  const resolve = (): ByteString => realpathSync.native(bufferOf(path), 'latin1');
  return ignoring(['ENOENT', 'EACCES', 'ENOTDIR', 'ELOOP'], resolve) ?? path;
}

/** The symlinks that stand for a directory in the paths of the sources. */
export function linksTo(sources: readonly ByteString[]): SourceRecord['links'] {
  const steps = [...new Set(sources.flatMap(stepsTo))].sort(compareBytes);
  const links = steps.filter((step) => probeAt(AT_FDCWD, step)?.type === 'symlink' && probeAt(AT_FDCWD, `${step}/.`));
  return links.map((link) => [link, realPathOf(link)]);
}

export class SourceWatch implements ScanGuard {
  /** Folders that were mount points at the last run, and are not now. */
  readonly unmounted: ByteString[] = [];
  private readonly sources: ByteString[];
  private readonly realSources: ByteString[];
  private readonly expected = new Set<ByteString>();
  private readonly absent: ByteString[] = [];
  private readonly mounts = new Set<ByteString>();
  private recorded: SourceRecord | undefined;

  /** With no `last` tree, whatever is missing is meant to be. */
  constructor(
    private readonly job: JobConfig,
    private readonly last: Tree | undefined,
  ) {
    this.sources = job.sources.map(bytesOf);
    this.realSources = this.sources.map(realPathOf);
    const top = last?.directory('');
    const earlier = (top && decodeSourceRecord(top.attributes)?.mounts) ?? [];
    const isExcluded = excludeMatcher(job.exclude.map(bytesOf));
    const isTaken = (path: ByteString): boolean =>
      this.sources.some((source) => {
        const stepsInside = stepsTo(path).filter((step) => step.length > source.length);
        return isWithin(path, source) && !stepsInside.some(isExcluded);
      });
    const relevant = earlier.filter((mount) => this.sourceOn(mount) !== undefined || isTaken(mount));
    for (const path of relevant) {
      const state = mountStateOf(path);
      this.expected.add(path);
      if (state !== 'mounted') this.mounts.add(path);
      if (state === 'plain' || state === 'absent') this.unmounted.push(path);
      if (state === 'absent') this.absent.push(path);
    }
  }

  /** A source that is this folder or lies below it. */
  sourceOn(folder: ByteString): ByteString | undefined {
    const byRealPath = this.realSources.findIndex((real) => isWithin(real, folder));
    return this.sources.find((source, index) => index === byRealPath || isWithin(source, folder));
  }

  /** Throws if a whole source went with this mount. */
  checkUnmounted(folder: ByteString): void {
    const source = this.sourceOn(folder);
    if (source === undefined) return;
    const what = source === folder ? 'was a mount point' : `was on a file system mounted at ${printable(folder)}`;
    throw new ReelError(
      'missing-source',
      `source ${printable(source)} ${what} at the last run, and nothing is mounted there now. Mount it, or run ` +
        `"reel backup ${this.job.name} --accept-missing" if that is meant; nothing was recorded as deleted.`,
    );
  }

  /** A warning for each source that held something at the last run, and is empty now. */
  emptiedSources(): string[] {
    const { last } = this;
    const emptied = this.sources.filter((source) => {
      if (!last || this.unmounted.some((folder) => isWithin(source, folder))) return false;
      if (inspect(source, (fd) => readDirectory(fd).length) !== 0) return false;
      const found = last.find(source);
      if (!found || !('directory' in found)) return false;
      return found.directory.subdirectories.length > 0 || last.cursor(found.directory).name !== undefined;
    });
    const advice = 'If a disk is missing, mount it; if this is meant, --accept-missing says so';
    return emptied.map(
      (source) => `source ${printable(source)} had files at the last run, and is empty now. ${advice}`,
    );
  }

  obstacleIn(directory: OpenDirectory): Problem | undefined {
    if (directory.entries && !this.expected.has(directory.path)) return undefined;
    const { fd, path, stat } = directory;
    const isMounted = isMountPoint(fd, stat);
    if (isMounted || this.expected.has(path)) this.mounts.add(path);
    if (!isMounted && this.expected.has(path)) return { kind: 'unmounted', path };
    try {
      // Looking anything up takes the right to search, which listing does not.
      lstatAt(fd, '.');
      return undefined;
    } catch (error) {
      return { kind: 'unreadable', action: 'stat', path, error };
    }
  }

  absentFrom(directory: ByteString): ByteString[] {
    if (this.absent.length === 0) return [];
    const places = this.absent.map(splitPath);
    return places.filter(({ parent }) => parent === directory).map(({ name }) => name);
  }

  /** Call once every directory has been seen. */
  record(): SourceRecord {
    if (this.recorded) return this.recorded;
    const { sources, job } = this;
    const above = new Set([...sources, ...this.realSources].flatMap(stepsTo));
    const mountedAbove = [...above].filter((step) => mountStateOf(step) === 'mounted');
    const mounts = new Set([...this.mounts, ...mountedAbove]);
    // The root is always there, though in a chroot it is no mount point.
    mounts.delete('/');
    this.recorded = {
      sources,
      excludes: job.exclude.map(bytesOf),
      mounts: [...mounts].sort(),
      links: linksTo(sources),
    };
    return this.recorded;
  }
}
