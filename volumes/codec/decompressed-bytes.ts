// A compressed part's stretch of the archive. It spaces to the last seek point before what is wanted, and goes on from
// marker to marker. Where a marker cannot be had it searches for the next, so damage costs only the frames that it hits.
import { type SeekPoint, SeekPointRecorder, type SeekPoints } from '../../catalog/seek-points';
import { type Marker, MARKER_LENGTH, MARKER_START, MAX_FRAME, parseMarker } from './frames';
import { type Hole, readInto, type StoredBytes } from './stored-bytes';
import { decompress, frameBound } from './zstd';

export interface CompressedPart {
  frames: StoredBytes;
  copyUuid: string;
  /** Its stretch of the run's archive. */
  streamStart: number;
  streamEnd: number;
  seekPoints: SeekPoints;
  seekSpacing: number;
  /** Hears of a frame that was read, and is not as it was written. */
  onDamage: () => void;
}

/** Where a frame starts. It has its marker if that has been read already. */
interface FrameStart extends SeekPoint {
  marker?: Marker;
}

/** Positions in the run's archive, and the bytes between them or why they are lost. */
interface Stretch {
  start: number;
  end: number;
  content: Buffer | string;
}

const DAMAGED = 'the compressed data around it is damaged';

export class DecompressedBytes implements StoredBytes {
  readonly length: number;
  private readonly compressed = Buffer.allocUnsafeSlow(frameBound(MAX_FRAME));
  private readonly plain = Buffer.allocUnsafeSlow(MAX_FRAME);
  private readonly first: FrameStart;
  private next: FrameStart;
  private current: Stretch | undefined;
  /** How far the caller means to read, in the archive and among the frames. */
  private goal = { position: -1, offset: 0 };
  /** A run that is listed from its data gets its seek points this way. */
  private readonly recorder: SeekPointRecorder;

  constructor(private readonly part: CompressedPart) {
    const { streamStart, streamEnd, seekPoints, seekSpacing } = part;
    this.length = streamEnd - streamStart;
    this.first = { position: streamStart, offset: 0 };
    this.next = this.first;
    this.recorder = new SeekPointRecorder(seekPoints, seekSpacing, seekPoints.lastIn(streamStart, streamEnd)?.offset);
  }

  async pieceAt(offset: number, until: number): Promise<Buffer | Hole> {
    const { streamStart } = this.part;
    const position = streamStart + offset;
    const holds = (stretch: Stretch): boolean => stretch.start <= position && position < stretch.end;
    if (!this.current || !holds(this.current)) {
      this.aimAt(streamStart + until);
      this.spaceTowards(position);
      let stretch: Stretch | undefined;
      while (!stretch || !holds(stretch)) stretch = await this.passFrame(position);
      this.current = stretch;
    }
    const { start, end, content } = this.current;
    return typeof content === 'string' ? { end: end - streamStart, why: content } : content.subarray(position - start);
  }

  private aimAt(position: number): void {
    if (position === this.goal.position) return;
    const { seekPoints, streamEnd, frames } = this.part;
    this.goal = { position, offset: seekPoints.firstIn(position, streamEnd)?.offset ?? frames.length };
  }

  private spaceTowards(position: number): void {
    if (position === this.next.position) return;
    const point = this.part.seekPoints.lastIn(this.part.streamStart, position + 1) ?? this.first;
    if (position < this.next.position || point.position > this.next.position) this.next = point;
  }

  /** Moves past the next frame, or past the damage in its place. A frame that ends before `wanted` is not read. */
  private async passFrame(wanted: number): Promise<Stretch | undefined> {
    const { position, offset } = this.next;
    const marker = this.next.marker ?? (await this.readMarker(this.next));
    if (typeof marker === 'string') {
      this.next = await this.searchAfter(this.next);
      return { start: position, end: this.next.position, content: marker };
    }
    const end = position + marker.length;
    this.next = { position: end, offset: offset + MARKER_LENGTH + marker.compressedLength };
    this.recorder.note({ position, offset });
    if (end === this.part.streamEnd) this.recorder.flush();
    if (end <= wanted) return undefined;
    return { start: position, end, content: await this.readFrame(offset + MARKER_LENGTH, marker) };
  }

  private damaged(): string {
    this.part.onDamage();
    return DAMAGED;
  }

  private markerIn(bytes: Buffer, offset: number): Marker | undefined {
    const { copyUuid, streamEnd, frames } = this.part;
    const marker = parseMarker(bytes, copyUuid);
    if (!marker || marker.position + marker.length > streamEnd) return undefined;
    return offset + MARKER_LENGTH + marker.compressedLength <= frames.length ? marker : undefined;
  }

  /** Returns why not, if it cannot be had. */
  private async readMarker({ position, offset }: SeekPoint): Promise<Marker | string> {
    const { frames } = this.part;
    if (offset + MARKER_LENGTH > frames.length) return this.damaged();
    const bytes = this.compressed.subarray(0, MARKER_LENGTH);
    const hole = await readInto(frames, offset, bytes, this.goal.offset);
    if (hole) return hole.why;
    const marker = this.markerIn(bytes, offset);
    return marker?.position === position ? marker : this.damaged();
  }

  private async readFrame(offset: number, { length, compressedLength }: Marker): Promise<Buffer | string> {
    const frame = this.compressed.subarray(0, compressedLength);
    const hole = await readInto(this.part.frames, offset, frame, this.goal.offset);
    if (hole) return hole.why;
    const plain = this.plain.subarray(0, length);
    return decompress(frame, plain) ? plain : this.damaged();
  }

  /** The first frame after `lost` whose marker is sound, or else the end of the part. */
  private async searchAfter(lost: SeekPoint): Promise<FrameStart> {
    const { frames, streamEnd } = this.part;
    // A marker may lie across two pieces, so the end of each is searched again with the next.
    let tail = Buffer.alloc(0);
    for (let offset = lost.offset + MARKER_LENGTH; offset < frames.length;) {
      const piece = await frames.pieceAt(offset, this.goal.offset);
      if ('why' in piece) {
        tail = Buffer.alloc(0);
        offset = piece.end;
        continue;
      }
      const bytes = Buffer.concat([tail, piece]);
      for (let at = bytes.indexOf(MARKER_START); at >= 0; at = bytes.indexOf(MARKER_START, at + 1)) {
        const markerOffset = offset - tail.length + at;
        const marker = this.markerIn(bytes.subarray(at), markerOffset);
        if (marker && marker.position > lost.position)
          return { position: marker.position, offset: markerOffset, marker };
      }
      tail = bytes.subarray(1 - MARKER_LENGTH);
      offset += piece.length;
    }
    return { position: streamEnd, offset: frames.length };
  }
}
