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

/** The names of one kind, in order. Those that are deleted have the last sighting that had them. */
interface Names {
  all: ByteString[];
  lastSeen: Map<ByteString, Sighting>;
}

function iso(time: Timestamp | undefined): string | null {
  const date = new Date(time ? millisecondsOf(time) : NaN);
  // Some file systems keep times beyond the range of a date.
  return Number.isNaN(date.getTime()) ? null : date.toISOString();
}

/** Both lists are in order. */
function lackingIn(names: readonly ByteString[], others: readonly ByteString[]): ByteString[] {
  let index = 0;
  return others.filter((other) => {
    while (index < names.length && required(names[index], 'a name') < other) index++;
    return names[index] !== other;
  });
}

/** The sort merges lists that are in order already, in one pass. */
const merged = (a: ByteString[], b: ByteString[]): ByteString[] => (b.length > 0 ? a.concat(b).sort(compareBytes) : a);

class FileNames {
  /** The oldest layer is the large one, and successive runs share it. */
  private oldest: { id: number; names: ByteString[] } | undefined;

  constructor(private readonly layers: Layers) {}

  of(stack: readonly Layer[]): ByteString[] {
    const bottom = stack.at(-1);
    if (!bottom) return [];
    if (this.oldest?.id !== bottom.id) this.oldest = { id: bottom.id, names: this.layers.namesOf(bottom) };
    const isThere = new Map<ByteString, boolean>();
    for (const layer of stack.slice(0, -1).toReversed()) {
      for (const name of layer.removed) isThere.set(name, false);
      for (const name of this.layers.namesOf(layer)) isThere.set(name, true);
    }
    if (isThere.size === 0) return this.oldest.names;
    const changed = [...isThere.keys()].sort(compareBytes);
    const stored = changed.filter((name) => isThere.get(name));
    return merged(lackingIn(changed, this.oldest.names), stored);
  }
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

function addDeleted(names: Names, earlier: readonly ByteString[], sighting: Sighting): void {
  const deleted = lackingIn(names.all, earlier);
  for (const name of deleted) names.lastSeen.set(name, sighting);
  names.all = merged(names.all, deleted);
}

function gatherNames(catalog: Catalog, present: Sighting, query: FolderQuery): { directories: Names; files: Names } {
  const fileNames = new FileNames(new Layers(catalog.db));
  const directoriesOf = ({ folder }: Sighting): ByteString[] => folder.directory.subdirectories.toSorted(compareBytes);
  const directories: Names = { all: directoriesOf(present), lastSeen: new Map() };
  const files: Names = { all: fileNames.of(present.folder.directory.stack), lastSeen: new Map() };
  for (const sighting of query.withDeleted ? earlierSightings(catalog, present) : []) {
    addDeleted(directories, directoriesOf(sighting), sighting);
    addDeleted(files, fileNames.of(sighting.folder.directory.stack), sighting);
  }
  const sought = query.filter.toLowerCase();
  const matches = (name: ByteString): boolean => textOf(name).toLowerCase().includes(sought);
  if (sought !== '') for (const names of [directories, files]) names.all = names.all.filter(matches);
  return { directories, files };
}

export function listFolder(catalog: Catalog, run: Run, query: FolderQuery): FolderListing {
  const { path, offset, limit } = query;
  const folder = folderAt(treeAt(catalog, run), path);
  if (!folder) throw noSuchPath(run, path);
  const present = { run, folder };
  const { directories, files } = gatherNames(catalog, present, query);

  const describe = (name: ByteString, sighting: Sighting): Omit<FolderEntry, 'type' | 'size' | 'mtime'> => ({
    name: printable(name),
    path: printable(joinPath(path, name)),
    deleted: sighting !== present,
    run: sighting.run.id,
    started: new Date(sighting.run.startedAt).toISOString(),
  });
  const directoryEntries = directories.all.slice(offset, offset + limit).map((name): FolderEntry => {
    const sighting = directories.lastSeen.get(name) ?? present;
    const child = sighting.folder.tree.directory(joinPath(path, name));
    const mtime = iso(child && decodeAttributes(child.attributes)?.mtime);
    return { ...describe(name, sighting), type: 'directory', size: null, mtime };
  });

  const firstFile = Math.max(0, offset - directories.all.length);
  const fileNames = files.all.slice(firstFile, firstFile + limit - directoryEntries.length);
  const sightingOf = (name: ByteString): Sighting => files.lastSeen.get(name) ?? present;
  const fileEntries = new Map<ByteString, FolderEntry>();
  for (const sighting of new Set(fileNames.map(sightingOf))) {
    const { tree, directory } = sighting.folder;
    const names = fileNames.filter((name) => sightingOf(name) === sighting);
    for (const [name, { type, size, mtime }] of tree.filesNamed(directory, names)) {
      fileEntries.set(name, { ...describe(name, sighting), type, size, mtime: iso(mtime) });
    }
  }

  return {
    job: run.job,
    run: run.id,
    path: printable(path),
    trail: folder.trail.map(printable),
    coverage: decodeCoverage(folder.directory.attributes)?.state ?? null,
    total: directories.all.length + files.all.length,
    offset,
    entries: [...directoryEntries, ...fileNames.map((name) => required(fileEntries.get(name), 'a listed file'))],
  };
}
