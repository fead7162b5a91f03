// Answers about stored files from the catalog alone, with no tape.
import { compilePattern, EXCLUDE_DEFAULTS, hasWildcards, type Matcher } from '../archive/patterns';
import { runsResumedBy } from '../catalog/broken-runs';
import type { Catalog } from '../catalog/catalog';
import { type Layer, Layers } from '../catalog/layers';
import { treeOf } from '../catalog/partial-tree';
import { isCommitted, type Run } from '../catalog/runs';
import { streamsIn } from '../catalog/streams';
import { type StoredFile, Tree, type TreeDirectory } from '../catalog/tree';
import { type ByteString, compareBytes, printable } from '../base/bytes';
import { isWithin, joinPath, stepsTo } from '../base/paths';
import type { FileType } from '../posix/stat';
import { millisecondsOf, type Timestamp } from '../base/time';
import { decodeAttributes } from '../snapshot/directory-state';
import type { PartOnTape } from '../volumes/reading/part-reader';
import { partsOfCopy } from '../volumes/reading/run-reader';
import { type Copy, copyHoldsData } from '../catalog/copies';
import { locate, notInRun, patternMatcher } from './restore/wanted';

/** A file or directory as `--json` shows it. Paths are escaped as `printable` does, and restore takes them so. */
export interface Listed {
  path: string;
  type: FileType;
  mode: string;
  uid: number;
  gid: number;
  size: number;
  mtime: string;
  /** For a file: the run that stored it, its tapes, and its checksum. */
  storedIn: number | null;
  tapes: string[];
  /** The same for each copy of that run. `tapes` are those of the earliest. */
  copies: { copy: number; pool: string; tapes: string[] }[];
  sha256: string | null;
  /** It is a command's output. Absent otherwise. */
  stream?: true;
}

export interface Version extends Listed {
  job: string;
  /** The run to restore it from under this path. */
  run: number;
  started: string;
}

// The range of JavaScript dates; some file systems keep times beyond it.
const MAX_DATE = 8.64e15;

function iso(time: Timestamp): string {
  const clamped = Math.max(-MAX_DATE, Math.min(MAX_DATE, millisecondsOf(time)));
  return new Date(clamped).toISOString();
}

const octal = (mode: number): string => mode.toString(8).padStart(4, '0');

class Describer {
  private readonly copies = new Map<number, { copy: Copy; parts: PartOnTape[] }[]>();

  constructor(private readonly catalog: Catalog) {}

  private copiesOf(runId: number): { copy: Copy; parts: PartOnTape[] }[] {
    const { catalog } = this;
    const known = this.copies.get(runId);
    if (known) return known;
    const run = catalog.runs.byId(runId);
    // A run that has left the catalog is on no known tape.
    if (!run) return [];
    const stored = catalog.copies.ofRun(runId).filter((copy) => copyHoldsData(run, copy));
    const copies = stored.map((copy) => ({ copy, parts: partsOfCopy(catalog, run, copy) }));
    this.copies.set(runId, copies);
    return copies;
  }

  file(path: ByteString, { type, mode, uid, gid, size, mtime, runId, location, condition }: StoredFile): Listed {
    const end = location.offset + location.headerLength + location.bodyLength;
    const copies = this.copiesOf(runId).flatMap(({ copy: { copy, pool }, parts }) => {
      const under = parts.filter(({ part }) => part.streamStart < end && location.offset < part.streamEnd);
      return under.length > 0 ? [{ copy, pool, tapes: [...new Set(under.map(({ tape }) => tape.name))] }] : [];
    });
    // A sparse file's checksum covers its stored form, which no other tool would arrive at.
    const isStream = condition === 'stream';
    const isStoredPlainly = isStream || (type === 'file' && location.bodyLength === size);
    const sha256 = isStoredPlainly ? Buffer.from(location.sha256, 'latin1').toString('hex') : null;
    return {
      path: printable(path),
      type,
      mode: octal(mode),
      uid,
      gid,
      size,
      mtime: iso(mtime),
      storedIn: runId,
      tapes: copies[0]?.tapes ?? [],
      copies,
      sha256,
      ...(isStream && { stream: true }),
    };
  }

  directory({ path, attributes }: Layer): Listed {
    // A directory that the run could not look at has no attributes, and is listed with zeros.
    const { mode = 0, uid = 0, gid = 0, mtime = { sec: 0, nsec: 0 } } = decodeAttributes(attributes) ?? {};
    const fields = { mode: octal(mode), uid, gid, size: 0, mtime: iso(mtime) };
    return { path: printable(path), type: 'directory', ...fields, storedIn: null, tapes: [], copies: [], sha256: null };
  }
}

/** What a directory held at a run; with no path, what the sources held. */
export function listRun(
  catalog: Catalog,
  run: Run,
  word: ByteString | undefined,
  depth: 'one-level' | 'all',
): Listed[] {
  const chain = catalog.runs.chainOf(run).map(({ id }) => id);
  const tree = treeOf(catalog, chain);
  const describe = new Describer(catalog);
  const path = word === undefined ? '/' : locate(tree, word);
  if (path === undefined) throw notInRun(word ?? '', run.id);
  const found = word === undefined ? undefined : tree.find(path);
  if (found && 'file' in found) return [describe.file(path, found.file)];

  const listed: Listed[] = [];
  const addContents = (directory: TreeDirectory, within: ByteString, levels: number): void => {
    for (const file of tree.files(directory)) {
      const filePath = joinPath(directory.path, file.name);
      if (isWithin(filePath, within)) listed.push(describe.file(filePath, file));
    }
    for (const name of directory.subdirectories) {
      const child = tree.directory(joinPath(directory.path, name));
      if (!child || !isWithin(child.path, within)) continue;
      listed.push(describe.directory(child));
      if (levels > 1) addContents(child, within, levels - 1);
    }
  };
  const start = found?.directory ?? tree.directory('');
  // With no path, the first level is the sources themselves.
  const shallow = word === undefined ? 2 : 1;
  if (start) addContents(start, path, depth === 'all' ? Infinity : shallow);
  // Streams are kept at the top of the tree, also when their paths lie in a source.
  for (const stream of start?.path ? streamsIn(tree) : []) {
    const holder = stepsTo(stream.name).findLast((step) => step !== stream.name && tree.find(step)) ?? '/';
    if (depth === 'all' ? isWithin(stream.name, path) : holder === path)
      listed.push(describe.file(stream.name, stream));
  }
  return listed.sort((a, b) => compareBytes(a.path, b.path));
}

function* versionsIn(catalog: Catalog, run: Run, matches: Matcher): Generator<{ path: ByteString; file: StoredFile }> {
  const layers = new Layers(catalog.db);
  const chain = catalog.runs.chainOf(run).map(({ id }) => id);
  const tree = new Tree(layers, chain);
  for (const layer of layers.ofRun(run.id)) {
    for (const page of layers.pagesOf(layer)) {
      for (const [index, name] of page.names.entries()) {
        const path = joinPath(layer.path, name);
        if (matches(path)) yield { path, file: { ...page.entry(index), runId: run.id } };
      }
    }
    const { previousPath } = layer;
    if (previousPath === undefined || previousPath === layer.path) continue;
    const renamed = tree.directory(layer.path);
    if (!renamed) continue;
    for (const file of tree.files(renamed)) {
      const path = joinPath(layer.path, file.name);
      if (file.runId === run.id || !matches(path)) continue;
      // The file was stored under its old path. If that matches too, it is listed there already.
      if (!matches(joinPath(previousPath, file.name))) yield { path, file };
    }
  }
}

/** What a broken run stored counts as stored by the run that resumed it, if that still has it. */
function* versionsWithResumed(
  catalog: Catalog,
  run: Run,
  matches: Matcher,
): Generator<{ path: ByteString; file: StoredFile }> {
  const own = new Set<ByteString>();
  const resumed = new Set(runsResumedBy(catalog, run).map(({ id }) => id));
  for (const version of versionsIn(catalog, run, matches)) {
    if (resumed.size > 0) own.add(version.path);
    yield version;
  }
  if (resumed.size === 0) return;
  const chain = catalog.runs.chainOf(run).map(({ id }) => id);
  const tree = new Tree(new Layers(catalog.db), chain);
  for (const directory of tree.walk()) {
    for (const file of tree.files(directory)) {
      const path = joinPath(directory.path, file.name);
      if (resumed.has(file.runId) && matches(path) && !own.has(path)) yield { path, file };
    }
  }
}

export interface Search {
  host: string;
  job?: string;
  /** Keeps the versions from the newest runs. */
  limit: number;
}

function search(catalog: Catalog, matches: Matcher, { host, job, limit }: Search): Version[] {
  const describe = new Describer(catalog);
  const versions: Version[] = [];
  for (const run of catalog.runs.all(job).filter(isCommitted).reverse()) {
    if (versions.length >= limit) break;
    if (catalog.hostOf(run) !== host) continue;
    for (const { path, file } of versionsWithResumed(catalog, run, matches)) {
      versions.push({
        ...describe.file(path, file),
        job: run.job,
        run: run.id,
        started: new Date(run.startedAt).toISOString(),
      });
      if (versions.length >= limit) break;
    }
  }
  return versions.reverse().sort((a, b) => compareBytes(a.path, b.path));
}

/**
 * Every stored version, by path and then oldest first. If no file has exactly that name, it lists the files whose
 * names contain it.
 */
export function findVersions(catalog: Catalog, pattern: ByteString, options: Search): Version[] {
  const exact = search(catalog, patternMatcher(pattern), options);
  if (exact.length > 0 || hasWildcards(pattern)) return exact;
  return search(catalog, compilePattern(`*${pattern}*`, { ...EXCLUDE_DEFAULTS, ignoreCase: true }), options);
}
