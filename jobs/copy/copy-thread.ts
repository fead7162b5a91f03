// A copy's checker. It passes a run's archive from one ring to the next unchanged. On the way it checks each member
// against the catalog, and tells the writer where the members lie, which it needs for its volume headers.
import type { MessagePort } from 'node:worker_threads';
import { announceSpans } from '../../archive/create/spans';
import type { TarWriter } from '../../archive/create/tar-writer';
import { END_OF_ARCHIVE } from '../../archive/documents';
import { isArchiveDamage } from '../../archive/format/errors';
import { paddedLength } from '../../archive/format/member';
import { type ByteSource, RingSource, skipByTaking } from '../../archive/read/source';
import { type ReadResult, TarReader } from '../../archive/read/tar-reader';
import { printable } from '../../base/bytes';
import { joinPath } from '../../base/paths';
import { Catalog } from '../../catalog/catalog';
import { Layers } from '../../catalog/layers';
import { type RingMemory, RingReader, RingWriter } from '../../threads/ring';
import { serveThread } from '../../threads/thread';
import type { Loss } from '../../volumes/reading/part-reader';
import type { LostMember } from '../reading/consume';
import { type PlannedMember, ReadPlan } from '../reading/plan';
import { MemberSource } from '../reading/range-feed';
import { hasPieces, joinPieces } from '../reading/stream-pieces';
import { addDoubt, type Doubt, isProvenSound } from '../reading/unlisted';

export interface CheckInput {
  stateDir: string;
  runId: number;
  length: number;
  from: RingMemory;
  /** The thread does not end it: only the main thread knows whether the archive is to be kept. */
  to: RingMemory;
  spans: MessagePort;
}

export interface CheckResult {
  /** Those that were sound. */
  files: number;
  lost: LostMember[];
  /** Where members that the catalog does not list may be damaged. */
  doubts: Doubt[];
}

/** Writes to a ring whatever is taken from it, up to `limit`. */
class ForwardingSource implements ByteSource {
  position = 0;
  limit = 0;
  private held: Buffer[] | undefined;

  constructor(
    private readonly source: ByteSource,
    private readonly ring: RingWriter,
  ) {}

  take(limit: number): Buffer {
    if (this.position === this.limit) return Buffer.alloc(0);
    const piece = this.source.take(Math.min(limit, this.limit - this.position));
    this.position += piece.length;
    if (this.held) this.held.push(Buffer.from(piece));
    else this.ring.write(piece);
    return piece;
  }

  skip(count: number): number {
    return skipByTaking(this, count);
  }

  /** Keeps back what `read` takes until it has returned. */
  holdDuring<T>(read: () => T): T {
    const held: Buffer[] = [];
    this.held = held;
    try {
      return read();
    } finally {
      this.held = undefined;
      for (const piece of held) this.ring.write(piece);
    }
  }
}

class Checker {
  readonly result: CheckResult = { files: 0, lost: [], doubts: [] };

  constructor(
    private readonly source: ForwardingSource,
    private readonly listeners: TarWriter['listeners'],
  ) {}

  /** Reads a member's headers. `origin` is where in the archive the reader counts from. Damage counts as the end. */
  private readHeaders(reader: TarReader, origin: number): ReadResult {
    let member: ReadResult;
    try {
      member = reader.read();
    } catch (error) {
      // The checksums show the damage.
      if (isArchiveDamage(error)) return 'end';
      throw error;
    }
    const { span } = reader;
    if (typeof member === 'string' || !span) return member;
    const placement = {
      start: origin + member.start,
      body: origin + span.body,
      data: origin + span.data,
      end: origin + span.end,
    };
    for (const listener of this.listeners) listener(member, placement);
    return member;
  }

  /** Passes on what the catalog does not list: directories, further names of hard links, and the archive's end. */
  passUpTo(end: number, endOfMembers = end): void {
    const { source } = this;
    // What comes before the first file has a checksum of its own.
    const isBetweenFiles = source.position > 0;
    source.limit = Math.max(end, source.position);
    source.skip(paddedLength(source.position) - source.position);
    while (source.position < end) {
      const reader = new TarReader(source);
      const start = source.position;
      const read = source.holdDuring(() => this.readHeaders(reader, 0));
      const body = reader.span ? paddedLength(reader.span.end) - source.position : 0;
      source.skip(read === 'end' ? Infinity : body);
      const isInDoubt = isBetweenFiles && start < endOfMembers && !isProvenSound(read);
      if (isInDoubt) addDoubt(this.result.doubts, { start, end: source.position });
    }
  }

  check(planned: PlannedMember): void {
    const { runId, location, paths } = planned;
    const { offset, headerLength, bodyLength } = location;
    const length = headerLength + bodyLength;
    this.passUpTo(offset);
    this.source.limit = offset + length;
    const loss = hasPieces(planned) ? this.checkPieces(planned) : this.checkMember(planned);
    if (loss) this.result.lost.push({ ...loss, paths: paths.map(printable), runId, offset, length });
    else this.result.files += paths.length;
  }

  private checkMember({ location, size }: PlannedMember): Loss | undefined {
    const { offset, bodyLength } = location;
    const member = new MemberSource(this.source, location);
    const read = (): ReadResult => this.readHeaders(new TarReader(member), offset);
    // A sparse file's span is known only after its map, and the writer must not get there first.
    if (size === bodyLength) read();
    else this.source.holdDuring(read);
    return member.finish();
  }

  private checkPieces(planned: PlannedMember): Loss | undefined {
    const loss = joinPieces(this.source, planned, (piece, placement) => {
      for (const listener of this.listeners) listener(piece, placement);
    }).finish();
    // After a damaged header, the rest is passed on unchecked.
    this.source.skip(Infinity);
    return loss;
  }
}

serveThread(({ stateDir, runId, length, from, to, spans }: CheckInput): CheckResult => {
  const catalog = new Catalog(stateDir);
  const plan = new ReadPlan([{ runId, start: 0, end: length }]);
  const ring = new RingWriter(to);
  const source = new ForwardingSource(new RingSource(new RingReader(from)), ring);
  const listeners: TarWriter['listeners'] = [];
  announceSpans({ listeners, ring }, spans);
  const checker = new Checker(source, listeners);
  try {
    const layers = new Layers(catalog.db);
    for (const layer of layers.ofRun(runId)) {
      for (const entry of layers.entriesOf(layer))
        plan.add(joinPath(layer.path, entry.name), Object.assign(entry, { runId }));
    }
    plan.sort();
    for (const member of plan.members()) checker.check(member);
    checker.passUpTo(length, length - END_OF_ARCHIVE.length);
    ring.publish();
    return checker.result;
  } finally {
    plan.close();
    catalog.close();
  }
});
