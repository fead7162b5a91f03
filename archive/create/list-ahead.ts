// Has other threads list the directories that a depth-first scan is about to reach, and then those below them.
// They list only what is plain: on the parent's file system, searchable, and not huge. The scan lists the rest itself.
import type { ByteString } from '../../base/bytes';
import { required } from '../../base/errors';
import { joinPath } from '../../base/paths';
import type { DirectoryEntry } from '../../posix/directory';
import { PATH_MAX } from '../../posix/libc';
import { probeAt, type Stat } from '../../posix/stat';
import type { TaskSlot } from '../../threads/worker-pool';
import type { ReadAhead } from './read-ahead';
import { listingIn, putRequest, reachedDirectory } from './read-ahead-slot';
import { TASK } from './read-ahead-task';
import { mayHaveCacheTag } from './selection';
import { sortEntries } from './walk';

export interface EarlyListing {
  readonly stat: Stat;
  /** In name order. */
  readonly entries: DirectoryEntry[];
  /** Its subdirectories are expected already. */
  readonly isExpanded: boolean;
}

interface Expected {
  readonly base: number;
  readonly path: ByteString;
  readonly parent: Stat;
  /** The one that comes after it in its parent. */
  sibling: Expected | undefined;
  isLookedUp: boolean;
  isSubmitted: boolean;
  /** While it is being listed. */
  slot: TaskSlot | undefined;
  listing: EarlyListing | undefined;
}

/** Only this many of the nearest directories are started on. */
const REACH = 128;
/** Bounds the memory of listings that wait for their turn. */
const MAX_HELD_ENTRIES = 65_536;

/** Brings their inodes into the kernel's cache together, so that a disk does not go back to the parent for each. */
function lookUpSiblings(first: Expected): void {
  let directory: Expected | undefined = first;
  for (let count = 0; directory && count < REACH; count++) {
    probeAt(directory.base, directory.path);
    directory.isLookedUp = true;
    directory = directory.sibling;
  }
}

export class ListAhead {
  /** The next to be reached is the last. */
  private readonly expected: Expected[] = [];
  private readonly byPath = new Map<ByteString, Expected>();
  private running: Expected[] = [];
  private heldEntries = 0;

  /** Without `mayEnter`, nothing is listed below a directory until the scan has been there. */
  constructor(
    private readonly readAhead: ReadAhead,
    private readonly mayEnter: ((path: ByteString) => boolean) | undefined,
  ) {}

  /** Says which subdirectories the scan will enter next, in order. */
  expect(base: number, parent: Stat, paths: readonly ByteString[]): void {
    for (const directory of this.register(base, parent, paths)) this.expected.push(directory);
  }

  /** `undefined` means that the scan has to list it. The directories that were expected before it are given up. */
  take(path: ByteString): EarlyListing | undefined {
    const { pool } = this.readAhead;
    pool.noteFiles(1);
    const directory = this.byPath.get(path);
    if (!directory) return undefined;
    while (this.expected.at(-1) !== directory) this.dropNext();
    if (pool.isOnDisk && !directory.isLookedUp) lookUpSiblings(directory);
    if (pool.isActive) this.refill();
    if (directory.slot) this.collect(directory, 'expand');
    this.forget(directory);
    return directory.listing;
  }

  /** Call after each root. */
  clear(): void {
    while (this.expected.length > 0) this.dropNext();
  }

  /** Returns them with the first one last. */
  private register(base: number, parent: Stat, paths: readonly ByteString[]): Expected[] {
    const directories: Expected[] = [];
    for (const path of paths) {
      if (path.length >= PATH_MAX || this.byPath.has(path)) continue;
      const directory: Expected = {
        base,
        path,
        parent,
        sibling: undefined,
        isLookedUp: false,
        isSubmitted: false,
        slot: undefined,
        listing: undefined,
      };
      const before = directories.at(-1);
      if (before) before.sibling = directory;
      this.byPath.set(path, directory);
      directories.push(directory);
    }
    return directories.reverse();
  }

  private dropNext(): void {
    const directory = required(this.expected.at(-1), 'an expected directory');
    if (directory.slot) this.collect(directory, 'drop');
    this.forget(directory);
  }

  private forget(directory: Expected): void {
    this.expected.pop();
    this.byPath.delete(directory.path);
    this.heldEntries -= directory.listing?.entries.length ?? 0;
  }

  private refill(): void {
    const { pool, limits } = this.readAhead;
    const { expected } = this;
    this.running = this.running.filter((directory) => {
      if (directory.slot && pool.isDone(directory.slot) && !this.isFull) this.collect(directory, 'expand');
      return directory.slot !== undefined;
    });
    const inUse = pool.slotsInUse;
    if (inUse > limits.refillAt) return;
    const farthest = Math.max(0, expected.length - REACH);
    for (let index = expected.length - 1; index >= farthest && pool.slotsInUse < limits.slots; index--) {
      const directory = required(expected[index], 'an expected directory');
      if (!directory.isSubmitted) this.submit(directory);
    }
    if (pool.slotsInUse > Math.max(1, inUse)) pool.wake();
  }

  private get isFull(): boolean {
    return this.heldEntries > MAX_HELD_ENTRIES;
  }

  private submit(directory: Expected): void {
    const { pool, flags } = this.readAhead;
    const { base, path, parent } = directory;
    const slot = pool.take();
    const address = { base, path, device: parent.device, inode: parent.inode };
    putRequest(slot, { task: TASK.list, flags, directory: address, names: '', count: 1, largestFile: 0 });
    pool.submit(slot);
    directory.slot = slot;
    directory.isSubmitted = true;
    this.running.push(directory);
  }

  private collect(directory: Expected, purpose: 'expand' | 'drop'): void {
    const { pool } = this.readAhead;
    const slot = required(directory.slot, "a listing's slot");
    pool.finish(slot);
    if (purpose === 'expand' && reachedDirectory(slot)) {
      const { stat, entries } = listingIn(slot);
      sortEntries(entries, 'name');
      directory.listing = { stat, entries, isExpanded: this.expand(directory, stat, entries) };
      this.heldEntries += entries.length;
    }
    pool.release(slot);
    directory.slot = undefined;
  }

  private expand(directory: Expected, stat: Stat, entries: readonly DirectoryEntry[]): boolean {
    const { mayEnter, expected } = this;
    if (!mayEnter || mayHaveCacheTag(entries)) return false;
    const paths: ByteString[] = [];
    for (const { name, type } of entries) {
      if (type === 'directory') paths.push(joinPath(directory.path, name));
    }
    if (paths.length === 0) return true;
    const below = this.register(directory.base, stat, paths.filter(mayEnter));
    expected.splice(expected.lastIndexOf(directory), 0, ...below);
    return true;
  }
}
