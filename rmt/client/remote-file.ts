import { required } from '../../base/errors';
import type { Drive, DriveStatus } from '../../device/drive';
import { DriveError, driveError } from '../../device/drive-error';
import { WHENCE, type Whence } from '../../posix/files';
import { moveInto, ReadPipeline } from './read-pipeline';
import type { Release } from './remote-tape';
import type { RmtConnection } from './connection';
import { WIRE_WINDOW, WritePipeline, WRITE_WINDOW } from './write-pipeline';

type SeekRequest = (offset: number, whence: Whence) => string;

// A file keeps no record boundaries, so small records travel in bundles of about this size.
const BUNDLE = 256 * 1024;

/**
 * Finds out which of lseek's arguments the server expects first, on a file that has just been opened. Each
 * probe is valid in both orders, and reaches offset 1 in only one. `undefined` means that it cannot seek.
 */
export async function findSeekOrder(connection: RmtConnection): Promise<SeekRequest | undefined> {
  const [whenceFirst, , offsetFirst] = await Promise.all(
    ['L0\n1\n', 'L0\n0\n', connection.isReel ? 'LSET\n1\n' : 'L1\n0\n', 'L0\n0\n'].map((probe) =>
      connection.send(probe),
    ),
  );
  if (whenceFirst?.value === 1) return (offset, whence) => `L${WHENCE[whence]}\n${offset}\n`;
  if (offsetFirst?.value !== 1) return undefined;
  // reel-rmt takes either order, so only a name leaves it in no doubt.
  if (connection.isReel) return (offset, whence) => `L${offset}\n${whence.replace('current', 'cur').toUpperCase()}\n`;
  return (offset, whence) => `L${offset}\n${WHENCE[whence]}\n`;
}

/** A plain file, disk or pipe behind an rmt server. */
export class RemoteFile implements Drive {
  readonly kind: 'file' | 'pipe';
  readonly streams = false;
  readonly writeWindow = WRITE_WINDOW;
  readonly name: string;

  private readonly ahead: ReadPipeline;
  private readonly pipeline: WritePipeline;
  private unread: Buffer[] = [];
  /** Where the caller is; the server may have read further. */
  private offset = 0;
  private use: Parameters<Release>[0] = 'untouched';
  private writing: Promise<void> | undefined;

  constructor(
    private readonly connection: RmtConnection,
    private readonly seekRequest: SeekRequest | undefined,
    private readonly release: Release,
  ) {
    this.name = connection.names.drive;
    this.kind = seekRequest ? 'file' : 'pipe';
    this.ahead = new ReadPipeline(connection);
    this.pipeline = new WritePipeline(connection, {
      window: () => WIRE_WINDOW,
      accepted: (length) => {
        this.offset += length;
      },
      takeBack: (strays) => this.requireCleanEnd(strays),
    });
  }

  async write(data: Uint8Array, recordSize: number): Promise<number> {
    this.use = 'written';
    this.writing ??= this.undoReadAhead();
    await this.writing;
    const size = this.seekRequest ? Math.ceil(BUNDLE / recordSize) * recordSize : recordSize;
    return this.pipeline.write(data, size);
  }

  private async undoReadAhead(): Promise<void> {
    if (this.seekRequest && (!this.ahead.isEmpty || this.unread.length > 0)) await this.moveTo(this.offset, 'set');
  }

  /** rmt cannot shorten a file, so a full disk counts as an end of medium only if it left no part of a record. */
  private async requireCleanEnd(strays: number[]): Promise<void> {
    const { offset } = this;
    if (strays.length === 0 && (!this.seekRequest || (await this.moveTo(0, 'current')) === offset)) return;
    throw new DriveError('drive-failed', `the disk that holds ${this.name} is full. Free some space on it.`, 'ENOSPC');
  }

  async read(into: Uint8Array, following = 0): Promise<number> {
    this.writing = undefined;
    if (this.unread.length === 0) {
      const bundled = following > 0 && this.seekRequest;
      const size = bundled ? Math.max(into.length, BUNDLE) : into.length;
      const { error, data } = await this.ahead.next(size, Math.floor((following * into.length) / size));
      if (error) throw this.connection.errorOf('read', error);
      this.unread = data;
    }
    const count = moveInto(into, this.unread);
    this.offset += count;
    // As on a local file, a read is short only at the end.
    const isShort = count > 0 && count < into.length && this.seekRequest;
    return isShort ? count + (await this.read(into.subarray(count), following)) : count;
  }

  control(): Promise<void> {
    return Promise.reject(driveError(this.name, 'control', 'ENOTTY'));
  }

  status(): Promise<DriveStatus> {
    return Promise.reject(driveError(this.name, 'control', 'ENOTTY'));
  }

  async seek(offset: number, whence: Whence): Promise<number> {
    if (!this.seekRequest) throw driveError(this.name, 'control', 'ESPIPE');
    await this.undoReadAhead();
    return this.moveTo(offset, whence);
  }

  private async moveTo(offset: number, whence: Whence): Promise<number> {
    const seekRequest = required(this.seekRequest, 'a way to seek');
    const request = seekRequest(offset, whence);
    const [, { value }] = await Promise.all([this.ahead.drain(), this.connection.demand('control', request)]);
    this.unread = [];
    this.offset = value;
    return value;
  }

  async close(): Promise<void> {
    // The write that began it has reported any failure.
    await this.writing?.catch(() => {});
    await this.pipeline.settled();
    await this.release(this.use);
  }
}
