import { readInto, seek } from '../../posix/files';
import { type ByteSource, skipByTaking } from './source';

const LARGEST_READ = 2 ** 20;
// After a seek the next header may be all that is wanted, so reads start small again.
const SMALLEST_READ = 2 ** 14;

export interface FileSourceOptions {
  fd: number;
  /** How many bytes lie ahead. Given only if the descriptor can seek, and should. */
  length?: number;
  /** Bytes that were already read from the descriptor. */
  prefix?: Uint8Array;
}

/** Reads a file or pipe from its present offset. */
export class FileSource implements ByteSource {
  position = 0;
  private readonly buffer = Buffer.allocUnsafeSlow(LARGEST_READ);
  private at = 0;
  private end = 0;
  private readSize = LARGEST_READ;

  constructor(private readonly options: FileSourceOptions) {
    if (!options.prefix) return;
    this.buffer.set(options.prefix);
    this.end = options.prefix.length;
  }

  take(limit: number): Buffer {
    if (this.at === this.end) {
      this.end = readInto(this.options.fd, this.buffer, 0, this.readSize);
      this.at = 0;
      this.readSize = Math.min(LARGEST_READ, 2 * this.readSize);
    }
    const piece = this.buffer.subarray(this.at, Math.min(this.end, this.at + limit));
    this.at += piece.length;
    this.position += piece.length;
    return piece;
  }

  skip(count: number): number {
    const { fd, length } = this.options;
    const buffered = this.end - this.at;
    if (length === undefined || count < buffered + SMALLEST_READ) return skipByTaking(this, count);
    const distance = Math.max(buffered, Math.min(count, length - this.position));
    seek(fd, distance - buffered, 'current');
    this.position += distance;
    this.at = this.end;
    this.readSize = SMALLEST_READ;
    return distance + skipByTaking(this, count - distance);
  }
}
