import { mkdtempSync, openSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { required } from '../../base/errors';
import type { ByteString } from '../../base/bytes';
import { close, readInto, writeAll } from '../../posix/files';

export type StoredListing = ByteString | { offset: number; length: number };

const MEMORY_LIMIT = 16 * 2 ** 20;

/** Holds the names of a whole tree between passes: in memory at first, then in a nameless file. */
export class ListingStore {
  private inMemory = 0;
  private fd: number | undefined;
  private fileLength = 0;

  constructor(private readonly folder: string) {}

  put(text: ByteString): StoredListing {
    if (this.inMemory + text.length <= MEMORY_LIMIT) {
      this.inMemory += text.length;
      return text;
    }
    const bytes = Buffer.from(text, 'latin1');
    this.fd ??= this.openFile();
    writeAll(this.fd, bytes);
    const offset = this.fileLength;
    this.fileLength += bytes.length;
    return { offset, length: bytes.length };
  }

  get(stored: StoredListing): ByteString {
    if (typeof stored === 'string') return stored;
    const bytes = Buffer.allocUnsafe(stored.length);
    const fd = required(this.fd, 'the file of listings');
    const count = readInto(fd, bytes, 0, bytes.length, stored.offset);
    if (count < bytes.length) throw new Error('spool is short');
    return bytes.toString('latin1');
  }

  private openFile(): number {
    const folder = mkdtempSync(join(this.folder, 'spool-'));
    try {
      return openSync(join(folder, 'names'), 'w+');
    } finally {
      rmSync(folder, { recursive: true });
    }
  }

  close(): void {
    if (this.fd !== undefined) close(this.fd);
  }
}
