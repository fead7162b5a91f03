// Between the files of an archive lie members that the catalog has no checksum for: the further names of hard links,
// and the folders of streams. Their part's checksum covers them, but says nothing once a file in that part is damaged.
// Then their own headers have to show that GNU tar can still get past them.
import { END_OF_ARCHIVE } from '../../archive/documents';
import { paddedLength } from '../../archive/format/member';
import type { PaxRecord } from '../../archive/format/pax';
import { type ByteSource, skipByTaking } from '../../archive/read/source';
import { type ReadResult, TarReader } from '../../archive/read/tar-reader';
import { isArchiveDamage } from '../../archive/format/errors';
import type { PlannedMember } from './plan';
import type { RangeFeed } from './range-feed';

/** A stretch of a run's archive. */
export interface Doubt {
  start: number;
  end: number;
}

/** Past this, doubts are joined, which can only put more of the archive in doubt. */
const MAX_DOUBTS = 1000;
/** tar takes these from the first name of a hard link, and a stream's folder does not outlast a restore. */
const ATTRIBUTE_KEYS = /^(?:[acm]time|[ug]id|[ug]name|comment|SCHILY\..*)$/;
const EMPTY_DUMPDIR = '\0';

const cannotMislead = ({ key, value }: PaxRecord): boolean =>
  ATTRIBUTE_KEYS.test(key) || (key === 'GNU.dumpdir' && value === EMPTY_DUMPDIR);

/** A header has a checksum of its own. A pax record has none, so a name that is kept in one may have changed. */
export function isProvenSound(read: ReadResult): boolean {
  return typeof read !== 'string' && read.records.every(cannotMislead);
}

/** Call in the order of the archive. */
export function addDoubt(doubts: Doubt[], doubt: Doubt): void {
  const last = doubts.at(-1);
  if (last && doubts.length >= MAX_DOUBTS) last.end = doubt.end;
  else doubts.push(doubt);
}

/** The next `length` bytes of a feed. It ends early where they are missing. */
class StretchSource implements ByteSource {
  position = 0;

  constructor(
    private readonly feed: RangeFeed,
    readonly length: number,
  ) {}

  take(limit: number): Buffer {
    const wanted = Math.min(limit, this.length - this.position);
    const piece = wanted > 0 ? this.feed.take(wanted) : undefined;
    if (!piece || 'why' in piece) return Buffer.alloc(0);
    this.position += piece.length;
    return piece;
  }

  skip(count: number): number {
    return skipByTaking(this, count);
  }
}

function holdsSoundMembers(source: StretchSource): boolean {
  const reader = new TarReader(source);
  try {
    while (source.position < source.length) {
      if (!isProvenSound(reader.read())) return false;
      reader.skipContent();
    }
    return true;
  } catch (error) {
    if (isArchiveDamage(error)) return false;
    throw error;
  }
}

/** For a reading of one whole archive. What comes before its first file, and its end marker, are left to EndsCheck. */
export class UnlistedCheck {
  readonly doubts: Doubt[] = [];

  constructor(
    private readonly runId: number,
    private readonly archiveLength: number,
  ) {}

  /** Gives the same members, and reads from the feed what lies between them. */
  *around(members: Iterable<PlannedMember>, feed: RangeFeed): Generator<PlannedMember> {
    let start = Infinity;
    for (const member of members) {
      const { offset, headerLength, bodyLength } = member.location;
      this.check(feed, start, offset);
      yield member;
      start = paddedLength(offset + headerLength + bodyLength);
    }
    this.check(feed, start, this.archiveLength - END_OF_ARCHIVE.length);
  }

  private check(feed: RangeFeed, start: number, end: number): void {
    if (start >= end) return;
    feed.moveTo(this.runId, start);
    if (!holdsSoundMembers(new StretchSource(feed, end - start))) addDoubt(this.doubts, { start, end });
  }
}
