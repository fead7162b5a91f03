// Works out a run's layers from its members and dumpdirs, as GNU tar would on extracting it.
import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { parseDumpdir } from '../../archive/format/dumpdir';
import { damagedArchive } from '../../archive/format/errors';
import { type ByteSource, RingSource, skipByTaking } from '../../archive/read/source';
import { type ReadMember, TarReader } from '../../archive/read/tar-reader';
import { Catalog } from '../../catalog/catalog';
import { openTemporaryDatabase } from '../../catalog/database';
import { ENTRY_TYPES, type FileEntry, type MemberLocation } from '../../catalog/entries';
import { Layers } from '../../catalog/layers';
import { addStreams, streamsIn } from '../../catalog/streams';
import { Tree } from '../../catalog/tree';
import { RingReader } from '../../threads/ring';
import { bufferOf, type ByteString } from '../../base/bytes';
import { isWithin, joinPath, splitPath, withoutTrailingSlashes } from '../../base/paths';
import { serveThread } from '../../threads/thread';
import { dropCutFile } from '../../snapshot/cut-tree';
import { encodeAttributes, recordIn, type SourceRecord, withSourceRecord } from '../../snapshot/directory-state';
import { LayerWriter, type StagedLayer } from '../../snapshot/layer-writer';
import type { ReadEvent, ReadInput, ReadTotals } from '../reading/consume';
import { RangeFeed } from '../reading/range-feed';
import { StreamRebuilder } from './rebuild-streams';

export interface RebuildInput extends ReadInput {
  /** The run, then those it builds on. */
  chain: number[];
}

const pathOf = (name: ByteString): ByteString => withoutTrailingSlashes(`/${name.replace(/^\.\/?$/, '')}`);

/** The whole stream, showing what passes to `onBytes`. */
class WatchedSource implements ByteSource {
  position = 0;
  onBytes: (bytes: Buffer) => void = () => {};

  constructor(
    private readonly feed: RangeFeed,
    private readonly length: number,
  ) {}

  take(limit: number): Buffer {
    const piece = this.position < this.length ? this.feed.take(limit) : Buffer.alloc(0);
    if ('why' in piece) throw damagedArchive(piece.why);
    this.position += piece.length;
    this.onBytes(piece);
    return piece;
  }

  skip(count: number): number {
    return skipByTaking(this, count);
  }
}

function* locatedMembers(
  source: WatchedSource,
  streams: StreamRebuilder,
): Generator<{ member: ReadMember; location: MemberLocation }> {
  const reader = new TarReader(source);
  for (;;) {
    const taken: Buffer[] = [];
    source.onBytes = (bytes) => taken.push(Buffer.from(bytes));
    const member = reader.next();
    if (!member || !reader.span) return;
    const { body, end } = reader.span;
    const start = Buffer.concat(taken);
    const headerLength = body - member.start;
    const digest = createHash('sha256').update(start.subarray(headerLength));
    const streamDigest = streams.digestFor(member);
    source.onBytes = (bytes) => (streamDigest ?? digest).update(bytes);
    source.skip(end - source.position);
    source.onBytes = () => {};
    reader.skipContent();
    const checksums = { headerCrc: crc32(start.subarray(0, headerLength)), sha256: digest.digest('binary') };
    yield { member, location: { offset: member.start, headerLength, bodyLength: end - body, ...checksums } };
  }
}

class Rebuilder {
  readonly totals: ReadTotals = { files: 0, bytes: 0 };
  private readonly basePaths = new Set<ByteString>();
  private readonly renames: { from: ByteString; to: ByteString }[] = [];
  private readonly staged = new Map<ByteString, StagedLayer>();
  private readonly expected = new Set<ByteString>();
  private readonly roots: ByteString[] = [];
  private record: SourceRecord | undefined;
  /** Hard links name any earlier member. */
  private readonly seen = openTemporaryDatabase().exec('CREATE TABLE seen (name PRIMARY KEY, entry); BEGIN');
  private readonly remember = this.seen.prepare('INSERT OR REPLACE INTO seen VALUES (?, ?)');
  private readonly recall = this.seen.prepare('SELECT entry FROM seen WHERE name = ?').pluck();

  constructor(
    private readonly base: Tree,
    private readonly writer: LayerWriter,
  ) {
    for (const { path } of base.walk()) this.basePaths.add(path);
  }

  /** Undoes the renames, last first. A path that was renamed away and then made anew has no past. */
  private previousPathOf(path: ByteString): ByteString | undefined {
    for (const { from, to } of this.renames.toReversed()) {
      if (isWithin(path, to)) path = from + path.slice(to.length);
      else if (isWithin(path, from)) return undefined;
    }
    return this.basePaths.has(path) ? path : undefined;
  }

  addDirectory(member: ReadMember): void {
    const path = pathOf(member.name);
    this.record ??= recordIn(member.comment);
    const entries = parseDumpdir(member.dumpdir ?? '');
    // A rename is a pair of entries: R with the old name, then T with the new.
    let lastName = '';
    for (const { code, name } of entries) {
      if (code === 'T') this.renames.push({ from: pathOf(lastName), to: pathOf(name) });
      lastName = name;
    }
    const previousPath = this.previousPathOf(path);
    const before = previousPath === undefined ? undefined : this.base.directory(previousPath);
    const files = new Set(entries.filter(({ code }) => code === 'Y' || code === 'N').map(({ name }) => name));
    let subdirectories = entries.filter(({ code }) => code === 'D').map(({ name }) => name);
    const removed: ByteString[] = [];
    if (member.dumpdir === undefined) {
      // The run could not read the directory, so it keeps what it had.
      subdirectories = before?.path === path ? before.subdirectories : [];
    } else if (before) {
      for (const { name } of this.base.files(before)) {
        if (!files.has(name)) removed.push(name);
      }
    }

    const hasParent = this.expected.delete(path);
    if (!hasParent) this.roots.push(path);
    for (const name of subdirectories) this.expected.add(joinPath(path, name));
    const identity = before?.identity ?? `unknown:${this.staged.size}`;
    const attributes = encodeAttributes(member);
    const layer = this.writer.addLayer({ path, previousPath, identity, attributes, subdirectories, removed });
    this.staged.set(path, layer);
  }

  /** All the directories come before the first file, so the roots are known by then. */
  top(): StagedLayer {
    const previousPath = this.basePaths.has('') ? '' : undefined;
    const attributes = encodeAttributes(undefined);
    const content = {
      path: '',
      previousPath,
      identity: '',
      attributes: this.record ? withSourceRecord(attributes, this.record) : attributes,
      subdirectories: this.roots,
      removed: streamsIn(this.base).map(({ name }) => name),
    };
    const top = this.staged.get('') ?? this.writer.addLayer(content);
    this.staged.set('', top);
    return top;
  }

  addFile(member: ReadMember, location: MemberLocation): void {
    const path = pathOf(member.name);
    const { parent, name } = splitPath(path);
    const { mode, uid, gid, size, mtime } = member;
    const type = ENTRY_TYPES.find((known) => known === member.type) ?? 'file';
    // The archive has no inode or ctime, so the next run cannot tell that the file is unchanged.
    let entry: FileEntry = {
      name,
      type,
      condition: 'retry',
      mode,
      uid,
      gid,
      size,
      mtime,
      ctime: mtime,
      inode: 0,
      location,
    };
    if (member.type === 'hardlink') {
      const target = this.recall.get(bufferOf(member.linkName)) as string | undefined;
      if (target === undefined) throw damagedArchive('a hard link has no target');
      entry = JSON.parse(target) as FileEntry;
    } else this.remember.run(bufferOf(member.name), JSON.stringify(entry));
    const layer = this.staged.get(parent);
    this.writer.addEntry(layer ?? this.top(), { ...entry, name: layer ? name : path });
    this.totals.files++;
    this.totals.bytes += size;
  }
}

serveThread(({ stateDir, chain, segments, ring }: RebuildInput, emit: (event: ReadEvent) => void) => {
  const [runId, ...baseChain] = chain;
  if (runId === undefined) throw new Error('a rebuild needs a run');
  const lastSegment = segments.at(-1);
  if (!lastSegment) throw new Error('a rebuild needs at least one part');
  const catalog = new Catalog(stateDir);
  try {
    const layers = new Layers(catalog.db);
    const writer = new LayerWriter(layers, runId);
    const rebuilder = new Rebuilder(new Tree(layers, baseChain), writer);
    emit({ kind: 'planned', ranges: segments, files: 0 });
    const feed = new RangeFeed(new RingSource(new RingReader(ring)), segments);
    const source = new WatchedSource(feed, lastSegment.end);
    const cutAt = catalog.runs.byId(runId)?.cutAt ?? Infinity;
    let cutFile: ByteString | undefined;
    const streams = new StreamRebuilder();
    for (const { member, location } of locatedMembers(source, streams)) {
      // What a salvaged run has beyond its cut only ends the archive.
      if (location.offset + location.headerLength + location.bodyLength > cutAt) {
        if (location.offset < cutAt) cutFile = pathOf(member.name);
        break;
      }
      if (streams.add(member, location)) continue;
      if (member.type === 'directory') rebuilder.addDirectory(member);
      else rebuilder.addFile(member, location);
    }
    rebuilder.top();
    writer.flush();
    addStreams(layers, runId, streams.entries);
    rebuilder.totals.files += streams.entries.length;
    for (const { size } of streams.entries) rebuilder.totals.bytes += size;
    if (cutFile !== undefined) dropCutFile(layers, [runId, ...baseChain], cutFile);
    feed.drain();
    return rebuilder.totals;
  } finally {
    catalog.close();
  }
});
