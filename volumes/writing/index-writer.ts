// Writes a run's index after its last seal. If it does not fit, it goes whole onto the next tape; if it is
// larger than a tape, it is cut into pieces that are each a whole archive.
import { crc32 } from 'node:zlib';
import { encodeDocument, END_OF_ARCHIVE } from '../../archive/documents';
import { layersOfChain } from '../../catalog/loaded-layers';
import { SeekPoints } from '../../catalog/seek-points';
import type { Encoding } from '../../catalog/tape-files';
import type { Drive } from '../../device/drive';
import { ReelError } from '../../base/errors';
import { AgeEncrypter } from '../codec/age';
import { EncryptingStream } from '../codec/age-stream';
import { encodeJson, type IndexHead } from '../format/documents';
import { indexLabelNote } from '../format/index-label';
import { type ChunkKind, chunkName, indexChunks, seekPointChunks } from '../format/index-text';
import type { RunTapes } from './run-tapes';

const BATCH = 2 ** 20;
// An index is made more slowly than a tape moves. So this much is made first, while the tape stands still anyway.
const HELD_FOR_STREAMING = 128 * 2 ** 20;

/** Gathers bytes into whole records, and writes one batch while the next is made. */
class RecordWriter {
  accepted = 0;
  ended = false;
  /** Of an encrypted index, so that it can be checked with no key. */
  crc = 0;
  private pieces: Buffer[] = [];
  private gathered = 0;
  private readonly held: Buffer[] = [];
  private heldBytes = 0;
  private pending: Promise<void> = Promise.resolve();

  constructor(
    private readonly drive: Drive,
    private readonly recordSize: number,
    private readonly encryption: EncryptingStream | undefined,
  ) {}

  /** How many bytes can be added, if the file is to be at most `limit` long. */
  roomWithin(limit: number): number {
    return this.encryption?.roomWithin(limit) ?? limit;
  }

  private gather(bytes: Buffer): void {
    this.pieces.push(bytes);
    this.gathered += bytes.length;
    if (this.encryption && bytes.length > 0) this.crc = crc32(bytes, this.crc);
  }

  async add(bytes: Buffer): Promise<void> {
    this.gather(this.encryption?.add(bytes) ?? bytes);
    if (this.gathered >= Math.max(BATCH, this.recordSize))
      await this.send(this.gathered - (this.gathered % this.recordSize));
  }

  async finish(): Promise<void> {
    if (this.encryption) this.gather(this.encryption.end());
    // Nothing may follow an age file, so its last record is left short.
    const padded = Math.ceil(this.gathered / this.recordSize) * this.recordSize;
    await this.send(this.encryption ? this.gathered : padded);
    await this.writeHeld();
    await this.pending;
  }

  private async send(length: number): Promise<void> {
    const all = Buffer.concat(this.pieces, Math.max(length, this.gathered));
    this.pieces = [all.subarray(length)];
    this.gathered = all.length - length;
    this.held.push(all.subarray(0, length));
    this.heldBytes += length;
    if (!this.drive.streams || this.heldBytes >= HELD_FOR_STREAMING) await this.writeHeld();
  }

  private async writeHeld(): Promise<void> {
    this.heldBytes = 0;
    for (const records of this.held.splice(0)) await this.write(records);
  }

  private async write(records: Buffer): Promise<void> {
    await this.pending;
    if (this.ended) return;
    this.pending = this.drive.write(records, this.recordSize).then((count) => {
      this.accepted += count;
      this.ended = count < records.length;
    });
    // The failure is met when the next write, or the end, waits for this one.
    this.pending.catch(() => {});
  }
}

export class IndexWriter {
  private piece = 1;
  private firstChunk = 1;
  /** An index is encrypted as its parts are, but never compressed. */
  private readonly encoding: Encoding | undefined;

  constructor(
    private readonly tapes: RunTapes,
    private readonly head: Omit<IndexHead, 'piece'>,
  ) {
    const recipients = tapes.encoding?.recipients;
    this.encoding = recipients && { recipients };
  }

  /** Each attempt at each piece is an age file with a key of its own. */
  private async startEncrypting(): Promise<EncryptingStream | undefined> {
    const { encoding, piece, head } = this;
    if (!encoding?.recipients) return undefined;
    const note = indexLabelNote({ run: head.run, copy: head.copy, piece, encoding });
    return new EncryptingStream(await AgeEncrypter.create(encoding.recipients, note));
  }

  private *chunks(): Generator<{ kind: ChunkKind; chunk: Buffer }> {
    const { catalog, run } = this.tapes.options;
    for (const chunk of indexChunks(layersOfChain(catalog.db, [run.id]), run.id)) yield { kind: 'members', chunk };
    for (const chunk of seekPointChunks(new SeekPoints(catalog.db, this.tapes.key))) yield { kind: 'frames', chunk };
  }

  async write(): Promise<void> {
    const { tapes, encoding } = this;
    for (let limit = Infinity; ;) {
      const target = await tapes.current();
      const { tape, cursor } = target;
      tapes.enter(target, { kind: 'index', number: this.piece });
      const writer = new RecordWriter(cursor.drive, tape.blockSize, await this.startEncrypting());
      const nextChunk = await this.writePiece(writer, limit);
      if (writer.ended) {
        // A tape that is as empty as a tape gets has just shown how much to put in a piece.
        const isTooLarge = tape.files === 1 && limit === Infinity;
        limit = isTooLarge ? writer.accepted : Infinity;
        if (isTooLarge && !tape.worm) cursor.assume(-1);
        else await tapes.abandonFile(target, writer.accepted);
        continue;
      }
      await cursor.drive.control('write-filemarks');
      tapes.enter(target, { kind: 'index', number: this.piece, length: writer.accepted, crc: writer.crc, encoding });
      tapes.passFile(target, writer.accepted, 'seal');
      if (nextChunk !== undefined) tapes.markFull(target, limit - writer.accepted);
      else if ((await cursor.drive.status()).nearEnd) tapes.markFull(target);
      if (nextChunk === undefined) return;
      this.piece++;
      this.firstChunk = nextChunk;
      limit = Infinity;
    }
  }

  /** Returns the number of the first chunk that is left for the next piece, if any is. */
  private async writePiece(writer: RecordWriter, limit: number): Promise<number | undefined> {
    const { session } = this.tapes.options;
    const head = encodeJson('index', { ...this.head, piece: this.piece });
    const ending = encodeJson('index-end', { chunks: 0 }).length + END_OF_ARCHIVE.length;
    let room = writer.roomWithin(limit) - head.length - ending;
    let number = 0;
    let nextChunk: number | undefined;
    await writer.add(head);
    for (const { kind, chunk } of this.chunks()) {
      number++;
      if (number < this.firstChunk) continue;
      session.signal.throwIfAborted();
      const member = encodeDocument(chunkName(number, kind), chunk);
      room -= member.length;
      if (room < 0 && number === this.firstChunk) {
        throw new ReelError('tape-too-small', 'the tapes are too small to hold an index. Give them a larger capacity.');
      }
      if (room < 0) nextChunk = number;
      if (room < 0 || writer.ended) break;
      await writer.add(member);
    }
    if (nextChunk === undefined) await writer.add(encodeJson('index-end', { chunks: number }));
    await writer.add(END_OF_ARCHIVE);
    await writer.finish();
    return nextChunk;
  }
}
