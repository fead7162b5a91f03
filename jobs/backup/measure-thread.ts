// Adds up what a run would store, without reading any file. It errs on the large side: renamed folders and the
// further names of a hard-linked file count in full.
import { entriesOf, openDirectory, type OpenDirectory } from '../../archive/create/selection';
import { Catalog } from '../../catalog/catalog';
import type { FileEntry } from '../../catalog/entries';
import { Layers } from '../../catalog/layers';
import { Tree } from '../../catalog/tree';
import type { Config, JobConfig } from '../../config/config';
import { type ByteString, bytesOf, compareBytes } from '../../base/bytes';
import { isSystemError } from '../../base/errors';
import { joinPath } from '../../base/paths';
import { compareTimes } from '../../base/time';
import { AT_FDCWD, close } from '../../posix/files';
import type { Place } from '../../posix/nodes';
import { fileKey, lstatAt, type Stat, statAt } from '../../posix/stat';
import { serveThread } from '../../threads/thread';
import { JobSelection } from './job-selection';
import { expectedStreamBytes } from './streams/stream-paths';

export interface MeasureInput {
  config: Config;
  job: JobConfig;
  /** The base run and those it builds on. */
  baseChain: number[];
  /** Set to 1 when the result is no longer wanted. */
  stop: Int32Array;
}

// Three header blocks, up to a block of padding, and a line in the index.
const BYTES_PER_MEMBER = 2304;
const ALLOCATION_UNIT = 512;

/** What cannot be looked at cannot be stored either, and the run itself reports it. */
function ifReadable(work: () => void): void {
  try {
    work();
  } catch (error) {
    if (!isSystemError(error)) throw error;
  }
}

class Measurement {
  bytes = 0;
  private readonly selection: JobSelection;
  private readonly entered = new Set<string>();

  constructor(
    private readonly input: MeasureInput,
    private readonly base: Tree,
  ) {
    this.selection = new JobSelection(input.config, input.job, () => {});
  }

  addSource(path: ByteString): void {
    const stat = statAt(AT_FDCWD, path);
    if (stat.type === 'directory') this.addDirectory({ directory: AT_FDCWD, name: path }, path, stat);
    else this.addFile(stat);
  }

  private addFile({ size, blocks }: Stat): void {
    // Holes are not stored. A file system that compresses also allocates less, but seldom under a tenth.
    const allocated = blocks * ALLOCATION_UNIT;
    const isSparse = allocated < size / 10;
    this.bytes += BYTES_PER_MEMBER + (isSparse ? allocated : size);
  }

  private addDirectory(place: Place, path: ByteString, root: Stat): void {
    const directory = openDirectory(place, path, 'follow');
    const key = fileKey(directory.stat);
    try {
      if (this.entered.has(key)) return;
      this.entered.add(key);
      this.addEntries(directory, root);
    } finally {
      close(directory.fd);
    }
  }

  private addEntries(directory: OpenDirectory, root: Stat): void {
    const admission = this.selection.admit(directory, root);
    this.bytes += BYTES_PER_MEMBER;
    if (typeof admission === 'string') return;
    const names = entriesOf(directory, admission).map(({ name }) => name);
    const stored = this.base.cursor(this.base.directory(directory.path));
    for (const name of names.sort(compareBytes)) {
      if (Atomics.load(this.input.stop, 0) !== 0) return;
      // The directory's own member lists each name, between a letter and a NUL.
      this.bytes += name.length + 2;
      if (!admission(name)) continue;
      while (stored.name !== undefined && stored.name < name) stored.advance();
      const earlier = stored.name === name ? stored.page?.entry(stored.index) : undefined;
      ifReadable(() => {
        const stat = lstatAt(directory.fd, name);
        const place = { directory: directory.fd, name };
        if (stat.type === 'directory') this.addDirectory(place, joinPath(directory.path, name), root);
        else if (!earlier || this.hasChanged(earlier, stat)) this.addFile(stat);
      });
    }
  }

  private hasChanged(earlier: FileEntry, stat: Stat): boolean {
    if (earlier.condition !== 'saved' || earlier.size !== stat.size) return true;
    if (compareTimes(earlier.mtime, stat.mtime) !== 0) return true;
    return !this.input.job.ignore.includes('ctime') && compareTimes(earlier.ctime, stat.ctime) !== 0;
  }
}

serveThread((input: MeasureInput) => {
  const catalog = new Catalog(input.config.stateDir);
  try {
    const measurement = new Measurement(input, new Tree(new Layers(catalog.db), input.baseChain));
    for (const source of input.job.sources) ifReadable(() => measurement.addSource(bytesOf(source)));
    return measurement.bytes + expectedStreamBytes(catalog, input.job);
  } finally {
    catalog.close();
  }
});
