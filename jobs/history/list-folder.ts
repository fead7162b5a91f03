// One page of a folder. Only the names of the whole folder are read, and the entries only for the page, so a folder
// of half a million files opens at once.
import { type ByteString, compareBytes, printable, textOf } from '../../base/bytes';
import { required } from '../../base/errors';
import { joinPath } from '../../base/paths';
import { millisecondsOf, type Timestamp } from '../../base/time';
import type { Catalog } from '../../catalog/catalog';
import { type Layer, Layers } from '../../catalog/layers';
import type { Run } from '../../catalog/runs';
import type { FileType } from '../../posix/stat';
import { type Coverage, decodeAttributes, decodeCoverage } from '../../snapshot/directory-state';
import { fileNames, merged, type NameStretch, without } from './folder-names';
import { type Folder, folderAt, historyOf, noSuchPath, treeAt } from './job-history';

export interface FolderQuery {
  path: ByteString;
  /** Keeps the names that contain this, in any case. */
  filter: string;
  /** Also lists what earlier runs had there, and this one lacks. */
  withDeleted: boolean;
  offset: number;
  limit: number;
}

/** Names and paths are escaped as `printable` does. Scripts depend on these fields. */
export interface FolderEntry {
  name: string;
  path: string;
  type: FileType;
  size: number | null;
  mtime: string | null;
  deleted: boolean;
  /** The run to restore it from, and its start. For what is deleted, that is the last run that had it. */
  run: number;
  started: string;
}

export interface FolderListing {
  job: string;
  run: number;
  path: string;
  /** The paths from its source down to itself. */
  trail: string[];
  /** What the run knew of its contents. */
  coverage: Coverage['state'] | null;
  /** How many entries there are on all pages together. */
  total: number;
  offset: number;
  /** Directories first, and each kind in the order of its bytes. */
  entries: FolderEntry[];
}

/** The folder as one run had it. */
interface Sighting {
  run: Run;
  folder: Folder;
}

function iso(time: Timestamp | undefined): string | null {
  const date = new Date(time ? millisecondsOf(time) : NaN);
  // Some file systems keep times beyond the range of a date.
  return Number.isNaN(date.getTime()) ? null : date.toISOString();
}

/** Newest first, and only the last of several runs that had the folder alike. */
function* earlierSightings(catalog: Catalog, { run, folder }: Sighting): Generator<Sighting> {
  const history = historyOf(catalog, run);
  const position = history.findIndex(({ id }) => id === run.id);
  const seenLayers = new Set([folder.directory.id]);
  for (const earlier of history.slice(0, position).toReversed()) {
    const found = folderAt(treeAt(catalog, earlier), folder.directory.path);
    if (!found || seenLayers.has(found.directory.id)) continue;
    seenLayers.add(found.directory.id);
    yield { run: earlier, folder: found };
  }
}

/** Counts the names that pass the filter, and keeps those that fall on the page. */
class Pager {
  total = 0;
  private readonly sought: string;

  constructor(private readonly query: FolderQuery) {
    this.sought = query.filter.toLowerCase();
  }

  /** Call with all the names, in the order in which they are listed. */
  take(stretch: NameStretch): readonly ByteString[] {
    const { offset, limit } = this.query;
    const present = this.matching(stretch.present);
    const deleted = this.matching(stretch.deleted);
    const start = offset - this.total;
    this.total += present.length + deleted.length;
    const isOnPage = offset < this.total && start + limit > 0;
    return isOnPage ? merged(present, deleted).slice(Math.max(0, start), start + limit) : [];
  }

  private matching(names: readonly ByteString[]): readonly ByteString[] {
    const { sought } = this;
    return sought === '' ? names : names.filter((name) => textOf(name).toLowerCase().includes(sought));
  }
}

function describe(
  name: ByteString,
  sighting: Sighting,
  present: Sighting,
): Omit<FolderEntry, 'type' | 'size' | 'mtime'> {
  return {
    name: printable(name),
    path: printable(joinPath(present.folder.directory.path, name)),
    deleted: sighting !== present,
    run: sighting.run.id,
    started: new Date(sighting.run.startedAt).toISOString(),
  };
}

function directoryEntries(pager: Pager, present: Sighting, earlier: Sighting[]): FolderEntry[] {
  const namesOf = ({ folder }: Sighting): ByteString[] => folder.directory.subdirectories.toSorted(compareBytes);
  const names = namesOf(present);
  const lastSeen = new Map<ByteString, Sighting>();
  for (const sighting of earlier.toReversed()) {
    for (const name of without(namesOf(sighting), names)) lastSeen.set(name, sighting);
  }
  const deleted = [...lastSeen.keys()].sort(compareBytes);
  return pager.take({ present: names, deleted }).map((name) => {
    const sighting = lastSeen.get(name) ?? present;
    const { tree, directory } = sighting.folder;
    const child = tree.directory(joinPath(directory.path, name));
    const mtime = iso(child && decodeAttributes(child.attributes)?.mtime);
    return { ...describe(name, sighting, present), type: 'directory', size: null, mtime };
  });
}

function fileEntries(catalog: Catalog, pager: Pager, present: Sighting, earlier: Sighting[]): FolderEntry[] {
  const stackOf = ({ folder }: Sighting): Layer[] => folder.directory.stack;
  const names: ByteString[] = [];
  for (const stretch of fileNames(new Layers(catalog.db), stackOf(present), earlier.map(stackOf))) {
    names.push(...pager.take(stretch));
  }
  const entries = new Map<ByteString, FolderEntry>();
  for (const sighting of [present, ...earlier]) {
    const { tree, directory } = sighting.folder;
    const sought = names.filter((name) => !entries.has(name));
    for (const [name, { type, size, mtime }] of tree.filesNamed(directory, sought)) {
      entries.set(name, { ...describe(name, sighting, present), type, size, mtime: iso(mtime) });
    }
  }
  return names.map((name) => required(entries.get(name), 'a listed file'));
}

export function listFolder(catalog: Catalog, run: Run, query: FolderQuery): FolderListing {
  const { path, offset } = query;
  const folder = folderAt(treeAt(catalog, run), path);
  if (!folder) throw noSuchPath(run, path);
  const present = { run, folder };
  const earlier = query.withDeleted ? [...earlierSightings(catalog, present)] : [];
  const pager = new Pager(query);
  const entries = [...directoryEntries(pager, present, earlier), ...fileEntries(catalog, pager, present, earlier)];
  return {
    job: run.job,
    run: run.id,
    path: printable(path),
    trail: folder.trail.map(printable),
    coverage: decodeCoverage(folder.directory.attributes)?.state ?? null,
    total: pager.total,
    offset,
    entries,
  };
}
