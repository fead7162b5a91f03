// Reads a remote tape ahead of the caller. While it does, the head is beyond `position`, where the caller believes
// it to be, perhaps by several filemarks; before anything but a read, the head is brought back.
import type { TapeOperation } from '../../device/drive';
import { driveError } from '../../device/drive-error';
import { moveInto, ReadPipeline } from './read-pipeline';
import type { Reply } from './reply-parser';
import type { RmtConnection } from './connection';
import type { TapeDialect } from './tape-dialect';

interface HeadPosition {
  file: number;
  record: number;
}

const FROM_ANYWHERE: TapeOperation[] = ['rewind', 'eject', 'load', 'retension', 'end-of-data', 'seek-block'];

const isRecord = ({ value }: Reply): boolean => value > 0;

export class TapeReader {
  private readonly ahead: ReadPipeline;
  private position: HeadPosition = { file: -1, record: -1 };
  /** The driver has lost count, so there would be no way back. */
  private hasLostCount = false;
  private bufferSize = 0;

  /** `blockSize` gives 0 in variable-block mode. */
  constructor(
    private readonly connection: RmtConnection,
    private readonly dialect: TapeDialect,
    private readonly blockSize: () => number,
  ) {
    this.ahead = new ReadPipeline(connection);
  }

  /** In fixed-block mode the driver counts blocks, and one read may cover many. */
  private recordsIn(replies: Reply[]): number {
    const size = this.blockSize();
    return replies.reduce((sum, { value }) => sum + (size && value ? Math.ceil(value / size) : 1), 0);
  }

  async read(into: Uint8Array, following: number): Promise<number> {
    if (await this.wouldDiffer(into.length)) await this.undoReadAhead();
    if (this.ahead.isEmpty) {
      this.bufferSize = into.length;
      if (following > 0 && !this.hasLostCount) {
        const { file, record } = await this.dialect.status();
        this.position = { file, record };
        this.hasLostCount = file < 0 || record < 0;
      }
    }
    this.bufferSize = Math.min(this.bufferSize, into.length);
    const reply = await this.ahead.next(into.length, this.hasLostCount ? 0 : following);
    if (reply.error || isRecord(reply)) {
      this.position.record += this.recordsIn([reply]);
    } else {
      this.position = { file: this.position.file + 1, record: 0 };
      this.hasLostCount = false;
    }
    if (reply.error) throw this.connection.errorOf('read', reply.error);
    if (reply.value > into.length) throw driveError(this.connection.names.drive, 'read', 'ENOMEM');
    return moveInto(into, reply.data);
  }

  /** Whether the next reply is not what a read into a buffer of this size would get. */
  private async wouldDiffer(size: number): Promise<boolean> {
    if (this.blockSize() > 0) return size !== this.bufferSize;
    return size > this.bufferSize && (await this.ahead.peek())?.error?.code === 'ENOMEM';
  }

  async undoReadAhead(): Promise<void> {
    await this.undo(await this.ahead.drain());
  }

  /** Carries out an operation as if from the caller's position, without going back where that would be wasted. */
  async operate(operation: TapeOperation, count: number): Promise<void> {
    const overshoot = await this.ahead.drain();
    this.hasLostCount = false;
    if (overshoot.length === 0 || FROM_ANYWHERE.includes(operation)) return this.dialect.operate(operation, count);
    if (operation === 'forward-files' && count > 0) return this.goTo({ file: this.position.file + count, record: 0 });
    const rest = count - this.recordsIn(overshoot);
    if (operation === 'forward-records' && rest > 0 && overshoot.every(isRecord)) {
      return this.dialect.operate(operation, rest);
    }
    await this.undo(overshoot);
    await this.dialect.operate(operation, count);
  }

  private async undo(overshoot: Reply[]): Promise<void> {
    if (overshoot.length === 0) return;
    const { dialect, position } = this;
    const head = await dialect.status();
    if (overshoot.every(isRecord) && !head.atEndOfData) {
      return dialect.operate('back-records', this.recordsIn(overshoot));
    }
    // The end of data reads as a filemark or an error, but does not move the head.
    if (head.atEndOfData && head.file >= 0 && head.file < position.file) return;
    try {
      await this.goTo(position);
    } catch (error) {
      // A caller that had read past the last filemark belongs at the end of data, where the move stopped.
      if (!head.atEndOfData || !(await dialect.status()).atEndOfData) throw error;
    }
  }

  /** Approaches from the start of the file, which keeps the driver's count right. */
  private async goTo({ file, record }: HeadPosition): Promise<void> {
    const { dialect } = this;
    const head = await dialect.status();
    let current = head.file;
    if (file === 0 || current < 0) {
      await dialect.operate('rewind', 1);
      current = 0;
    } else if (current >= file) {
      // tgt's emulated drive would count a filemark that lies just ahead as one passed.
      if (head.record > 0 && !head.atEndOfData) await dialect.operate('back-records', 1);
      await dialect.operate('back-files', current - file + 1);
      current = file - 1;
    }
    if (file > current) await dialect.operate('forward-files', file - current);
    if (record > 0) await dialect.operate('forward-records', record);
  }
}
