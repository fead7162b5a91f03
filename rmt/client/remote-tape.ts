import type { Drive, DriveStatus, TapeOperation } from '../../device/drive';
import { DriveError } from '../../device/drive-error';
import { pastLateWarning } from '../../device/operations';
import { noScsi, type ScsiCommand, type ScsiReply } from '../../device/scsi/command';
import { readPosition } from '../../device/scsi/position';
import { decodeScsiReply, SCSI_REPLY_OVERHEAD } from '../additions';
import type { RmtConnection } from './connection';
import type { TapeDialect } from './tape-dialect';
import { TapeReader } from './tape-reader';
import { WIRE_WINDOW, WritePipeline, WRITE_WINDOW } from './write-pipeline';

/** Closes what a connection has open. After `written`, the outcome of closing matters. */
export type Release = (use: 'written' | 'untouched') => Promise<void>;

const NON_MOVING_OPERATIONS: TapeOperation[] = [
  'nop',
  'lock',
  'unlock',
  'set-compression',
  'set-block-size',
  'set-driver-options',
];

/** A tape drive behind an rmt server. */
export class RemoteTape implements Drive {
  readonly kind = 'tape';
  readonly streams: boolean;
  readonly writeWindow: number;
  readonly name: string;

  private readonly dialect: TapeDialect;
  private readonly reader: TapeReader;
  private readonly pipeline: WritePipeline;
  private blockSize: number;
  private use: Parameters<Release>[0] = 'untouched';
  /** Settles when the present run of writes may start. */
  private writing: Promise<void> | undefined;
  /** In fixed-block mode, the block that follows the last whole record. */
  private expectedBlock = -1;
  private pastWarning = false;
  private hasSought = false;
  private mayLeaveStrays = true;
  /** Stray records lie beyond the head, and the driver, having moved, will not add a filemark by itself. */
  private owesFilemark = false;

  constructor(
    private readonly connection: RmtConnection,
    tape: { dialect: TapeDialect; blockSize: number; streams: boolean },
    private readonly release: Release,
  ) {
    this.name = connection.names.drive;
    this.dialect = tape.dialect;
    this.blockSize = tape.blockSize;
    this.streams = tape.streams;
    this.writeWindow = this.canSpace ? WRITE_WINDOW : 0;
    this.reader = new TapeReader(
      connection,
      { ...tape.dialect, status: () => this.headStatus() },
      () => this.blockSize,
    );
    this.pipeline = new WritePipeline(connection, {
      window: () => (this.writesAhead ? WIRE_WINDOW : 0),
      accepted: (length) => {
        this.owesFilemark = false;
        if (this.expectedBlock >= 0) this.expectedBlock += length / this.blockSize;
      },
      takeBack: (strays) => this.backOver(strays),
    });
  }

  /** Reading or writing ahead can be undone only on a drive that can be told to move back. */
  private get canSpace(): boolean {
    return this.dialect.name !== 'unknown';
  }

  private get writesAhead(): boolean {
    return this.canSpace && !this.pastWarning && (this.mayLeaveStrays || this.connection.hasAdditions);
  }

  neverTakeBack(): void {
    this.mayLeaveStrays = false;
  }

  /** After a seek the driver no longer counts files, and reading ahead needs the count to find its way back. */
  private async headStatus(): Promise<DriveStatus> {
    const status = await this.dialect.status();
    if (status.file >= 0 || !this.hasSought) return status;
    const position = await readPosition({ name: this.name, scsi: (command) => this.sendScsi(command) });
    return position ? { ...status, file: position.file } : status;
  }

  private async sendScsi({ bytes, answerLength }: ScsiCommand): Promise<ScsiReply> {
    const { connection } = this;
    const { command, host } = connection.names;
    if (!connection.hasAdditions) {
      const remedy = connection.isReel ? 'Upgrade reel there' : 'Install reel there, and set rmt_command to reel-rmt';
      throw noScsi(`${command} on ${host} cannot pass questions on to the drive. ${remedy}.`);
    }
    const request = `Q${bytes.toString('hex')}\n${answerLength}\n`;
    const { value, data } = await pastLateWarning(() =>
      connection.demand('control', request, answerLength + SCSI_REPLY_OVERHEAD),
    );
    const reply = decodeScsiReply(Buffer.concat(data));
    if (!reply) throw connection.garbled(`A${value}`);
    return reply;
  }

  async scsi(command: ScsiCommand): Promise<ScsiReply> {
    await this.stopWriting();
    if (this.connection.hasAdditions) await this.reader.undoReadAhead();
    return this.sendScsi(command);
  }

  async write(data: Uint8Array, recordSize: number): Promise<number> {
    this.writing ??= this.startWriting();
    await this.writing;
    return this.pipeline.write(data, recordSize);
  }

  private async startWriting(): Promise<void> {
    this.use = 'written';
    await this.reader.undoReadAhead();
    // So that nothing lands after a refusal, least of all at the beginning of a tape that a reset has rewound.
    if (this.connection.hasAdditions) await this.connection.demand('write', 'P\n');
    this.expectedBlock = this.blockSize > 0 && this.canSpace ? (await this.dialect.status()).record : -1;
  }

  private async stopWriting(): Promise<void> {
    // The write that began it has reported any failure.
    await this.writing?.catch(() => {});
    await this.pipeline.settled();
    this.writing = undefined;
  }

  private async backOver(strays: number[]): Promise<void> {
    this.pastWarning = true;
    // Lets reel-rmt take writes again.
    if (this.connection.hasAdditions) await this.dialect.operate('nop', 1);
    const count = this.blockSize > 0 ? await this.strayBlocks() : strays.length;
    if (count === 0) return;
    await this.dialect.operate('back-records', count);
    this.owesFilemark = true;
  }

  /** A refused record may be partly written in fixed-block mode, and GNU rmt does not say how much of it. */
  private async strayBlocks(): Promise<number> {
    const { record } = await this.dialect.status();
    if (this.expectedBlock >= 0 && record >= this.expectedBlock) return record - this.expectedBlock;
    const message = `${this.name} lost count of its blocks at the end of the tape. Use variable-block mode (mt setblk 0).`;
    throw new DriveError('drive-failed', message, 'EIO');
  }

  /** Returns how many filemarks it wrote. */
  private async writeOwedFilemark(): Promise<number> {
    if (!this.owesFilemark) return 0;
    this.owesFilemark = false;
    await this.dialect.operate('write-filemarks', 1);
    return 1;
  }

  async read(into: Uint8Array, following = 0): Promise<number> {
    if (this.writing) await this.stopWriting();
    if (this.owesFilemark) await this.writeOwedFilemark();
    return this.reader.read(into, this.canSpace ? following : 0);
  }

  async control(operation: TapeOperation, count = 1): Promise<void> {
    await this.stopWriting();
    // It neither moves the head nor depends on it, so what was read ahead can stay.
    if (operation === 'nop') return this.dialect.operate(operation, count);
    this.hasSought ||= operation === 'seek-block';
    if (operation === 'write-filemarks' || operation === 'erase') this.use = 'written';
    if (operation === 'write-filemarks' || operation === 'back-records') {
      this.owesFilemark &&= count === 0;
    } else if (!NON_MOVING_OPERATIONS.includes(operation)) {
      const added = await this.writeOwedFilemark();
      if (operation === 'back-files') count += added;
      this.pastWarning = false;
    }
    await this.reader.operate(operation, count);
    if (operation === 'set-block-size') this.blockSize = count;
  }

  async status(): Promise<DriveStatus> {
    await this.stopWriting();
    await this.reader.undoReadAhead();
    return this.dialect.status();
  }

  async seek(): Promise<number> {
    return 0;
  }

  async close(): Promise<void> {
    try {
      await this.stopWriting();
      await this.writeOwedFilemark();
      await this.reader.undoReadAhead();
    } finally {
      await this.release(this.use);
    }
  }
}
