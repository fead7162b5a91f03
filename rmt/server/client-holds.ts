// The holds that one client has on this host's drives. They end with the server, so also with the connection.
import { type FileHolds, type HoldKind, libraryHolds, tapeHolds } from '../../device/holds';
import { tapeDeviceNumber } from '../../device/scsi/sysfs';
import { type ByteString, textOf } from '../../base/bytes';
import { systemError } from '../../posix/libc';
import type { Access } from './access';
import { Refusal } from './arguments';
import { virtualFolder } from '../../base/device-spec';

export class ClientHolds {
  /** Only drives with a hold on them are kept, by the name that the client uses. */
  private readonly drives = new Map<ByteString, FileHolds>();

  constructor(private readonly access: Access) {}

  private holdsOf(path: ByteString): FileHolds {
    const known = this.drives.get(path);
    if (known) return known;
    const library = virtualFolder(path);
    if (library !== undefined) {
      return libraryHolds(textOf(this.access.libraryFolder(library)));
    }
    const device = this.access.changerDevice(path);
    return tapeHolds(() => tapeDeviceNumber(device));
  }

  /** Returns 1, or 0 for a hold that someone else has. */
  async answer(path: ByteString, words: string): Promise<number> {
    const [, verb, kind] = /^(take|release) (reserved|in-use)$/.exec(words) ?? [];
    if (!verb) throw new Refusal('EINVAL', 'Invalid hold request');
    const holds = this.holdsOf(path);
    let granted = true;
    if (verb === 'take') granted = await holds.take(kind as HoldKind);
    else await holds.release(kind as HoldKind);
    if (holds.has('reserved') || holds.has('in-use')) this.drives.set(path, holds);
    else this.drives.delete(path);
    return Number(granted);
  }

  /** Keeps clients that know nothing of holds, such as tar, off a drive that a job is using. */
  async whileFree<T>(path: ByteString, work: () => Promise<T>): Promise<T> {
    const holds = this.holdsOf(path);
    if (holds.has('in-use')) return work();
    if (!(await holds.take('in-use'))) throw systemError('EBUSY', 'open');
    try {
      return await work();
    } finally {
      await holds.release('in-use');
    }
  }

  async releaseAll(): Promise<void> {
    for (const holds of this.drives.values()) {
      await holds.release('in-use');
      await holds.release('reserved');
    }
    this.drives.clear();
  }
}
