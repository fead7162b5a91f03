import type { Drive, DriveStatus, TapeOperation } from '../../device/drive';
import { DriveError } from '../../device/drive-error';
import type { Session } from './session';
import type { TapeDialect } from './tape-dialect';
import { TapeReader } from './tape-reader';
import { WIRE_WINDOW, WritePipeline, WRITE_WINDOW } from './write-pipeline';

/** Closes what a session has open. After `written`, the outcome of closing matters. */
export type Release = (use: 'written' | 'untouched') => Promise<void>;

const STAY_PUT: TapeOperation[] = ['nop', 'lock', 'unlock', 'set-compression', 'set-block-size'];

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
  /** Stray records lie beyond the head, and the driver, having moved, will not add a filemark by itself. */
  private owesFilemark = false;

  constructor(
    session: Session,
    tape: { dialect: TapeDialect; blockSize: number; streams: boolean },
    private readonly release: Release,
  ) {
    this.name = session.names.drive;
    this.dialect = tape.dialect;
    this.blockSize = tape.blockSize;
    this.streams = tape.streams;
    this.writeWindow = this.canSpace ? WRITE_WINDOW : 0;
    this.reader = new TapeReader(session, tape.dialect, () => this.blockSize);
    this.pipeline = new WritePipeline(session, {
      window: () => (this.canSpace && !this.pastWarning ? WIRE_WINDOW : 0),
      accepted: (length) => {
        this.owesFilemark = false;
        if (this.expectedBlock >= 0) this.expectedBlock += length / this.blockSize;
      },
      takeBack: (strays) => this.backOver(strays),
    });
  }

  /** Without that, nothing done ahead of time could be undone. */
  private get canSpace(): boolean {
    return this.dialect.name !== 'unknown';
  }

  async write(data: Uint8Array, recordSize: number): Promise<number> {
    await (this.writing ??= this.startWriting());
    return this.pipeline.write(data, recordSize);
  }

  private async startWriting(): Promise<void> {
    this.use = 'written';
    await this.reader.comeBack();
    this.expectedBlock = this.blockSize > 0 && this.canSpace ? (await this.dialect.status()).record : -1;
  }

  private async stopWriting(): Promise<void> {
    await this.writing?.catch(() => {});
    await this.pipeline.settled();
    this.writing = undefined;
  }

  private async backOver(strays: number[]): Promise<void> {
    this.pastWarning = true;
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
  private async payFilemark(): Promise<number> {
    if (!this.owesFilemark) return 0;
    this.owesFilemark = false;
    await this.dialect.operate('write-filemarks', 1);
    return 1;
  }

  async read(into: Uint8Array, following = 0): Promise<number> {
    if (this.writing) await this.stopWriting();
    if (this.owesFilemark) await this.payFilemark();
    return this.reader.read(into, this.canSpace ? following : 0);
  }

  async control(operation: TapeOperation, count = 1): Promise<void> {
    await this.stopWriting();
    if (operation === 'write-filemarks' || operation === 'erase') this.use = 'written';
    if (operation === 'write-filemarks' || operation === 'back-records') {
      this.owesFilemark &&= count === 0;
    } else if (!STAY_PUT.includes(operation)) {
      const added = await this.payFilemark();
      if (operation === 'back-files') count += added;
      this.pastWarning = false;
    }
    await this.reader.operate(operation, count);
    if (operation === 'set-block-size') this.blockSize = count;
  }

  async status(): Promise<DriveStatus> {
    await this.stopWriting();
    await this.reader.comeBack();
    return this.dialect.status();
  }

  async seek(): Promise<number> {
    return 0;
  }

  async close(): Promise<void> {
    try {
      await this.stopWriting();
      await this.payFilemark();
      await this.reader.comeBack();
    } finally {
      await this.release(this.use);
    }
  }
}
