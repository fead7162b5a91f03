// A run's volumes on tape: each part, then its seal.
import { crc32 } from 'node:zlib';
import { slowestStreamingRate } from '../../device/density';
import { ReelError } from '../../base/errors';
import { digestOf, encodeSeal, type IndexHead, SMALL_RECORD } from '../format/documents';
import { partLabel } from '../format/part-label';
import type { Volume, VolumeSeries, WrittenVolume } from '../spanning';
import { labelOf, writeSmallFile } from './labelling';
import type { OpenTape, RunTapes } from './run-tapes';

export class PartSeries implements VolumeSeries {
  readonly parts: IndexHead['parts'] = [];
  private target: OpenTape | undefined;

  constructor(
    readonly tapes: RunTapes,
    private readonly baseId: number | undefined,
    /** The number of the run that resumes this one, when these parts only end it. */
    private readonly endedBy?: number,
  ) {}

  async open(number: number): Promise<Volume> {
    this.target = await this.tapes.current();
    this.tapes.enter(this.target, { kind: 'part', number });
    const { runFacts, copyFacts, encoding } = this.tapes;
    return {
      drive: this.target.cursor.drive,
      label: partLabel(runFacts, this.baseId, number, copyFacts?.uuid, this.endedBy, encoding),
      slowestRate: slowestStreamingRate(this.tapes.density),
    };
  }

  /** With a `cut`, the run can be resumed from the end of this part. */
  async close(written: WrittenVolume, cut = written.cut): Promise<void> {
    const { tapes, target } = this;
    if (!target) throw new Error('no part is open');
    const { number, streamStart, streamEnd, leadInLength, leadInCrc, length, checksum, last, encoding } = written;
    const { tape, cursor } = target;
    if (streamEnd === streamStart) return tapes.abandonFile(target, length);

    await this.checkRecordCount(target, length);
    const isTapeFull = !last && written.metEndOfMedium;
    if (isTapeFull) await this.checkLastRecord(target, written);
    await cursor.drive.control('write-filemarks');
    const stretch = { streamStart, streamEnd, leadInLength, leadInCrc, length, encoding };
    const facts = { part: number, ...stretch, digest: digestOf(checksum.crc) };
    this.parts.push({ ...facts, tape: labelOf(tape), file: tape.files });
    tapes.enter(target, { kind: 'part', number, ...stretch, crc: checksum.crc, cut });
    tapes.passFile(target, length, 'part');

    const seal = { run: tapes.runFacts, copy: tapes.copyFacts, ...facts, last };
    await writeSmallFile(cursor.drive, encodeSeal(seal, tape.blockSize));
    tapes.passFile(target, SMALL_RECORD, 'seal');
    if (isTapeFull) tapes.markFull(target);
  }

  private async checkRecordCount({ tape, cursor }: OpenTape, length: number): Promise<void> {
    const { record } = await cursor.drive.status();
    const expected = Math.ceil(length / tape.blockSize);
    if (record >= 0 && record !== expected)
      throw unsound(tape.name, `the drive counts ${record} records where ${expected} were written`);
  }

  /** At the early warning a drive may drop a record it accepted, or keep one it refused. */
  private async checkLastRecord({ tape, cursor }: OpenTape, { checksum }: WrittenVolume): Promise<void> {
    const { drive } = cursor;
    const record = Buffer.allocUnsafeSlow(tape.blockSize);
    await drive.control('back-records', 1);
    const length = await drive.read(record);
    if (crc32(record.subarray(0, length), checksum.crcBeforeLast) !== checksum.crc) {
      throw unsound(tape.name, 'its last record does not read back as it was written');
    }
  }
}

function unsound(tape: string, what: string): ReelError {
  return new ReelError(
    'medium-error',
    `tape ${tape} cannot be trusted: ${what}. Check the drive with "reel drive NAME test --fill".`,
  );
}
