// Judges change as GNU tar does, from one of its snapshots: by the clock, and by each directory's list of names.
// Unlike GNU tar it lists only files that were really saved, so that the others are taken next time.
import { required } from '../base/errors';
import type { Stored } from '../archive/create/archiver';
import type { ChangeTracker, Comparison, Rename, Verdict } from '../archive/create/incremental';
import type { ScannedDirectory } from '../archive/create/directory-scan';
import { type DumpdirEntry, encodeDumpdir } from '../archive/format/dumpdir';
import { type ByteString, compareBytes } from '../base/bytes';
import { joinPath, splitPath, withoutTrailingSlashes } from '../base/paths';
import { fileKey, type Stat } from '../posix/stat';
import { compareTimes } from '../base/time';
import type { DirectoryObserver } from './directory-news';
import { dumpdirOf, type GnuDirectory, type GnuSnapshot } from './gnu-file';
import { type KnownDirectory, RenamePlan } from './renames';

export interface GnuTrackerOptions {
  previous: GnuSnapshot;
  checkDevice: boolean;
  observe: DirectoryObserver;
}

/** GNU tar takes `./a`, `a/` and `a` for the same directory. */
const canonical = (path: ByteString): ByteString =>
  withoutTrailingSlashes(path.replace(/\/(?:\.?\/)+/g, '/').replace(/^\.\/(?=.)|(?<=.)\/\.$/g, ''));

/**
 * Spells each earlier directory as it is spelt now. One that has gone is spelt like the directory that held it, so that
 * its rename can be planned although it was named as `a` and its parent as `.`.
 */
function spellingsOf(
  previous: readonly GnuDirectory[],
  present: ReadonlyMap<ByteString, { path: ByteString }>,
): (path: ByteString) => ByteString {
  const earlier = new Map(previous.map(({ path }) => [canonical(path), path]));
  const spell = (path: ByteString): ByteString => {
    const now = present.get(canonical(path));
    if (now) return now.path;
    const { parent, name } = splitPath(canonical(path));
    const holder = ['.', '..', '/'].includes(name) ? undefined : earlier.get(parent || '.');
    return holder === undefined ? path : joinPath(spell(holder), name);
  };
  return spell;
}

export class GnuTracker implements ChangeTracker {
  private readonly before = new Map<ByteString, GnuDirectory>();
  private readonly heldFiles = new Map<ByteString, Set<ByteString>>();
  private plan = new RenamePlan([], [], () => false);
  /** Each directory's entries as planned, and the files among them that are yet to be saved. */
  private readonly listed = new Map<ScannedDirectory, { contents: ByteString; unsaved: Set<ByteString> }>();
  private readonly unentered: { path: ByteString; stat: Stat }[] = [];

  constructor(private readonly options: GnuTrackerOptions) {}

  /** A directory that is not stored now. If it is an earlier one under a new name, extraction must move it there. */
  noteUnentered(path: ByteString, stat: Stat): void {
    this.unentered.push({ path, stat });
  }

  /** The scanned directories, and those unentered ones that the last snapshot may hold, in the order of their paths. */
  private currentDirectories(directories: readonly ScannedDirectory[]): { path: ByteString; stat: Stat }[] {
    const scanned = directories.flatMap(({ path, stat }) => (stat ? [{ path, stat }] : []));
    if (this.unentered.length === 0) return scanned;
    const scannedKeys = new Set(scanned.map(({ stat }) => fileKey(stat)));
    const earlierInodes = new Set(this.options.previous.directories.map(({ inode }) => inode));
    const known = this.unentered.filter(
      ({ stat }) => earlierInodes.has(`${stat.inode}`) && !scannedKeys.has(fileKey(stat)),
    );
    return [...scanned, ...known].sort((a, b) => compareBytes(a.path, b.path));
  }

  planRenames(directories: readonly ScannedDirectory[]): Rename[] {
    const { previous, checkDevice, observe } = this.options;
    const identityOf = (device: string | number, inode: string | number | bigint): string =>
      checkDevice ? `${device}:${inode}` : `${inode}`;
    const current = this.currentDirectories(directories);
    const present = new Map(current.map((directory) => [canonical(directory.path), directory]));
    const spell = spellingsOf(previous.directories, present);
    const storedSpellings = new Map<ByteString, ByteString>();
    const known = previous.directories.map((directory): KnownDirectory => {
      const now = present.get(canonical(directory.path));
      const path = spell(directory.path);
      if (!now) storedSpellings.set(path, directory.path);
      this.before.set(path, directory);
      // An NFS mount gets a new device number each time.
      return { path, identity: identityOf(directory.nfs && now ? now.stat.device : directory.device, directory.inode) };
    });
    known.sort((a, b) => compareBytes(a.path, b.path));
    const identified = current.map(({ path, stat }) => ({ path, identity: identityOf(stat.device, stat.inode) }));
    const heldFile = (path: ByteString, name: ByteString): boolean => this.filesIn(path).has(name);
    this.plan = new RenamePlan(known, identified, heldFile, { movesRoots: true });
    const asStored = (path: ByteString): ByteString => storedSpellings.get(path) ?? path;
    observe(
      known.map(({ path, identity }) => ({ path: asStored(path), identity })),
      identified,
    );

    for (const { path, identity } of identified) {
      const origin = this.plan.previousAt(path);
      if (origin && origin.identity !== identity) this.before.delete(origin.path);
    }
    return this.plan.renames.map(({ from, to }) => ({ from: asStored(from), to }));
  }

  private filesIn(path: ByteString): Set<ByteString> {
    let names = this.heldFiles.get(path);
    if (!names) {
      const directory = this.before.get(path);
      const entries = (directory && dumpdirOf(directory)) ?? [];
      names = new Set(entries.flatMap(({ code, name }) => (code === 'D' ? [] : [name])));
      this.heldFiles.set(path, names);
    }
    return names;
  }

  private judge(stat: Stat | undefined): Verdict {
    const { start } = this.options.previous;
    if (!stat || !start) return 'new';
    if (compareTimes(stat.mtime, start) >= 0) return 'content';
    return compareTimes(stat.ctime, start) >= 0 ? 'metadata' : 'keep';
  }

  needsStats(): boolean {
    return this.options.previous.start !== undefined;
  }

  compare({ directory, listing, statOf }: Comparison): Verdict[] {
    const origin = this.plan.previousAt(directory.path)?.path;
    const before = origin === undefined ? undefined : this.before.get(origin);
    const byClockAlone = !directory.stat || (before !== undefined && before.contents === undefined);
    const known = before && origin !== undefined ? this.filesIn(origin) : undefined;
    this.heldFiles.clear();
    const entries: DumpdirEntry[] = [];
    const unsaved = new Set<ByteString>();
    const verdicts = listing.names.map((name, index): Verdict => {
      const kind = listing.kinds[index];
      if (kind === 'directory') entries.push({ code: 'D', name });
      if (kind === 'directory' || kind === 'excluded' || kind === 'unreachable') return 'keep';
      // Even a new file needs a stat, which reveals its hard links to files that would otherwise stay out.
      const stat = this.options.previous.start && statOf(index);
      const verdict = byClockAlone || known?.has(name) ? this.judge(stat) : 'new';
      entries.push({ code: verdict === 'keep' ? 'N' : 'Y', name });
      if (verdict !== 'keep') unsaved.add(name);
      return verdict;
    });
    this.listed.set(directory, { contents: encodeDumpdir(entries), unsaved });
    return verdicts;
  }

  stored(directory: ScannedDirectory, name: ByteString, { outcome }: Stored): void {
    const unsaved = this.listed.get(directory)?.unsaved;
    if (outcome === 'whole') unsaved?.delete(name);
    else unsaved?.add(name);
  }

  /** The directories of the new snapshot, once the archive is written. */
  directories(): GnuDirectory[] {
    return [...this.listed].flatMap(([{ path, stat }, { contents, unsaved }]) => {
      if (!stat) return [];
      const directory = {
        path,
        nfs: false,
        mtime: stat.mtime,
        device: `${stat.device}`,
        inode: `${stat.inode}`,
        contents,
      };
      if (unsaved.size === 0) return [directory];
      const entries = required(dumpdirOf(directory), "a directory's entries");
      const saved = entries.filter(({ name }) => !unsaved.has(name));
      return [{ ...directory, contents: encodeDumpdir(saved) }];
    });
  }
}
