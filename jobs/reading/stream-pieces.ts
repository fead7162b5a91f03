// Reads a stream that is stored in pieces as if it were one member. See archive/format/stream.ts.
import { pieceName, streamOfPiece, streamRoleOf } from '../../archive/format/stream';
import { truncatedArchive } from '../../archive/format/errors';
import type { Placement } from '../../archive/format/member';
import { BufferSource, type ByteSource } from '../../archive/read/source';
import { type ReadMember, TarReader } from '../../archive/read/tar-reader';
import { errorCode } from '../../base/errors';
import type { Loss } from '../../volumes/reading/part-reader';
import type { PlannedMember } from './plan';
import { MemberSource, type RangeFeed } from './range-feed';

type Feed = Pick<RangeFeed, 'take'>;
type PieceListener = (piece: ReadMember, placement: Placement) => void;

const BAD_HEADER: Loss = { cause: 'damaged', why: 'the header of one of its pieces is damaged' };

export const hasPieces = ({ isStream, location, size }: PlannedMember): boolean =>
  isStream && location.bodyLength > size;

function parseHeader(bytes: Buffer): ReadMember | undefined {
  const source = new BufferSource(bytes);
  try {
    const member = new TarReader(source).next();
    return source.position === bytes.length ? member : undefined;
  } catch (error) {
    if (errorCode(error)?.endsWith('-archive')) return undefined;
    throw error;
  }
}

/** Passes on the first header and all the content. The later headers are checked against the first, and dropped. */
class JoinedFeed implements Feed {
  private first: ReadMember | undefined;
  private pieces = 0;
  private position: number;
  private unsentHeader: Buffer = Buffer.alloc(0);
  private leftInPiece = 0;
  private leftInStream: number;

  constructor(
    private readonly feed: Feed,
    private readonly planned: PlannedMember,
    private readonly onPiece?: PieceListener,
  ) {
    this.position = planned.location.offset;
    this.leftInStream = planned.size;
  }

  take(limit: number): Buffer | Loss {
    const loss = this.leftInPiece === 0 ? this.enterPiece() : undefined;
    if (loss) return loss;
    if (this.unsentHeader.length > 0) {
      const bytes = this.unsentHeader.subarray(0, limit);
      this.unsentHeader = this.unsentHeader.subarray(bytes.length);
      return bytes;
    }
    const bytes = this.feed.take(Math.min(limit, this.leftInPiece));
    if (!('why' in bytes)) this.leftInPiece -= bytes.length;
    return bytes;
  }

  private takeHeader(): Buffer | Loss {
    const header = Buffer.allocUnsafe(this.planned.location.headerLength);
    for (let at = 0; at < header.length;) {
      const bytes = this.feed.take(header.length - at);
      if ('why' in bytes) return bytes;
      if (bytes.length === 0) return BAD_HEADER;
      at += bytes.copy(header, at);
    }
    return header;
  }

  private isNextPiece(piece: ReadMember, first: ReadMember): boolean {
    const isLast = this.leftInStream <= first.size;
    return (
      piece.name === pieceName(streamOfPiece(first), this.pieces + 1) &&
      piece.size === Math.min(first.size, this.leftInStream) &&
      piece.size > 0 &&
      streamRoleOf(piece) === (isLast ? 'lastPiece' : 'piece')
    );
  }

  private enterPiece(): Loss | undefined {
    const header = this.takeHeader();
    if ('why' in header) return header;
    const piece = parseHeader(header);
    if (!piece || !this.isNextPiece(piece, this.first ?? piece)) return BAD_HEADER;
    if (!this.first) this.unsentHeader = header;
    this.first ??= piece;
    this.pieces++;
    const body = this.position + header.length;
    this.onPiece?.(piece, { start: this.position, body, data: body, end: body + piece.size });
    this.position = body + piece.size;
    this.leftInPiece = piece.size;
    this.leftInStream -= piece.size;
    return undefined;
  }
}

/** `feed` is at the stream's first header. `onPiece` is told of each piece before its content is taken. */
export function joinPieces(feed: Feed, planned: PlannedMember, onPiece?: PieceListener): MemberSource {
  const joined = new JoinedFeed(feed, planned, onPiece);
  return new MemberSource(joined, { ...planned.location, bodyLength: planned.size });
}

export function openJoined(feed: RangeFeed, planned: PlannedMember): MemberSource {
  feed.moveTo(planned.runId, planned.location.offset);
  return joinPieces(feed, planned);
}

/** For the source that `joinPieces` gives: its one member is the whole stream. */
export class JoinedReader extends TarReader {
  constructor(
    private readonly joined: ByteSource,
    private readonly size: number,
  ) {
    super(joined);
  }

  override next(): ReadMember | undefined {
    const first = super.next();
    return first && { ...first, name: streamOfPiece(first), size: this.size };
  }

  override readContent(consume: (bytes: Buffer, offset: number) => void): void {
    for (let offset = 0; offset < this.size;) {
      const bytes = this.joined.take(this.size - offset);
      if (bytes.length === 0) throw truncatedArchive();
      consume(bytes, offset);
      offset += bytes.length;
    }
  }
}
