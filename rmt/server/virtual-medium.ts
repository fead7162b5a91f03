import { constants } from 'node:fs';
import type { Drive, TapeOperation } from '../../device/drive';
import { encodeStatus, LINUX_OPERATIONS } from '../../device/mtio';
import { type ScsiCommand, type ScsiReply, send } from '../../device/scsi/command';
import type { VirtualLibrary } from '../../device/virtual/library';
import { systemError } from '../../posix/libc';
import { ACCESS_MASK } from './arguments';
import { type Medium, OTHER_OPERATIONS } from './medium';

const OPERATIONS = new Map<number, TapeOperation>([
  ...Object.entries(LINUX_OPERATIONS).map(([name, code]) => [code, name as TapeOperation] as const),
  [OTHER_OPERATIONS.unload, 'eject'],
  [OTHER_OPERATIONS['write-filemarks-unconfirmed'], 'write-filemarks'],
]);

/** A virtual drive, answering as st would. */
export class VirtualMedium implements Medium {
  private constructor(private readonly drive: Drive) {}

  static async open(library: VirtualLibrary, flags: number): Promise<Medium> {
    const writes = (flags & ACCESS_MASK) !== constants.O_RDONLY;
    const drive = await library.open(writes ? 'update' : 'read');
    if (flags & constants.O_NONBLOCK) return new VirtualMedium(drive);
    // Only a drive that was reset gives no status. It must open, so that it can be rewound.
    const status = await drive.status().catch(() => undefined);
    if (!status) return new VirtualMedium(drive);
    const { loaded, writeProtected } = status;
    if (loaded && !(writes && writeProtected)) return new VirtualMedium(drive);
    await drive.close();
    throw systemError(loaded ? 'EROFS' : 'ENOMEDIUM', 'open');
  }

  read(into: Buffer): Promise<number> {
    return this.drive.read(into);
  }

  async write(record: Buffer): Promise<number> {
    const count = await this.drive.write(record, record.length);
    if (count === 0) throw systemError('ENOSPC', 'write');
    return count;
  }

  seek(): number {
    return 0;
  }

  async operate(code: number, count: number): Promise<void> {
    if (code === OTHER_OPERATIONS['back-to-mark'] || code === OTHER_OPERATIONS['forward-to-mark']) {
      const direction = code === OTHER_OPERATIONS['back-to-mark'] ? -1 : 1;
      await this.drive.control('forward-files', direction * count);
      return this.drive.control('forward-files', -direction);
    }
    const operation = OPERATIONS.get(code);
    if (!operation) throw systemError('ENOSYS', 'ioctl');
    // A drive takes 24 bits, except in an address; the driver's options never reach it.
    const isWide = operation === 'seek-block' || operation === 'set-driver-options';
    if ((!isWide && Math.abs(count) >= 2 ** 24) || (count < 0 && operation === 'set-block-size')) {
      throw systemError('EINVAL', 'ioctl');
    }
    return this.drive.control(operation, count);
  }

  async status(): Promise<Buffer> {
    return encodeStatus(await this.drive.status());
  }

  scsi(command: ScsiCommand): Promise<ScsiReply> {
    return send(this.drive, command);
  }

  close(): Promise<void> {
    return this.drive.close();
  }
}
