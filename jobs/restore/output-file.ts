// Where `restore --stdout` writes. Bytes that have gone out cannot be taken back, so a small file is held until its
// checksum has matched. A large one goes out as it is read, and another copy can take over only where that left off.
import { createHash, type Hash } from 'node:crypto';
import { closeSync, constants, fstatSync, openSync, writeSync } from 'node:fs';
import { ignoring } from '../../base/errors';
import { waitUntilWritable } from '../../posix/poll';

const HELD_BYTES = 16 * 2 ** 20;
const ZEROS = Buffer.alloc(2 ** 20);
const LOOK_EVERY_MS = 100;

/** A pipe is opened anew without blocking, so that a reader that has stalled cannot keep the job from being stopped. */
function withoutBlocking(fd: number): number | undefined {
  if (!fstatSync(fd).isFIFO()) return undefined;
  const reopen = (): number => openSync(`/proc/self/fd/${fd}`, constants.O_WRONLY | constants.O_NONBLOCK);
  // The descriptor that was given still works, or shows what is wrong at the first write.
  return ignoring(['ENXIO', 'EACCES', 'ENOENT'], reopen);
}

export class OutputFile {
  /** How many bytes have gone out. */
  sent = 0;
  /** What has gone out differs from what a later reading gave. */
  private isContradicted = false;
  private readonly sentDigest = createHash('sha256');
  private readonly reopened: number | undefined;
  private readonly held: Buffer | undefined;
  /** The reading that is under way: how far it has got, and the digest of what it has repeated. */
  private position = 0;
  private repeated: Hash = createHash('sha256');

  constructor(
    private readonly fd: number,
    private readonly size: number,
    private readonly throwIfAborted: () => void,
  ) {
    this.reopened = withoutBlocking(fd);
    if (size <= HELD_BYTES) this.held = Buffer.allocUnsafeSlow(size);
  }

  /** Starts a reading from the file's first byte. */
  begin(): void {
    this.position = 0;
    this.repeated = createHash('sha256');
    this.isContradicted = false;
  }

  /** Offsets must rise. What they pass over is a hole. */
  readonly add = (bytes: Buffer, offset: number): void => {
    this.addZerosUpTo(offset);
    this.append(bytes);
  };

  /** Call when the reading has matched its checksum. False if wrong bytes went out before it. */
  finish(): boolean {
    this.addZerosUpTo(this.size);
    if (this.held) this.send(this.held);
    return !this.isContradicted;
  }

  close(): void {
    if (this.reopened !== undefined) closeSync(this.reopened);
  }

  private addZerosUpTo(offset: number): void {
    while (this.position < offset) {
      this.throwIfAborted();
      this.append(ZEROS.subarray(0, offset - this.position));
    }
  }

  private append(bytes: Buffer): void {
    const start = this.position;
    this.position += bytes.length;
    if (this.held) return void bytes.copy(this.held, start);
    if (this.isContradicted) return;
    const again = bytes.subarray(0, this.sent - start);
    if (again.length > 0) {
      this.repeated.update(again);
      if (this.position < this.sent) return;
      this.isContradicted = !this.repeated.digest().equals(this.sentDigest.copy().digest());
      if (this.isContradicted) return;
    }
    const fresh = bytes.subarray(again.length);
    this.sentDigest.update(fresh);
    this.send(fresh);
  }

  private send(bytes: Buffer): void {
    const fd = this.reopened ?? this.fd;
    for (let done = 0; done < bytes.length;) {
      const count = ignoring(['EAGAIN'], () => writeSync(fd, bytes, done));
      if (count === undefined) {
        this.throwIfAborted();
        waitUntilWritable(fd, LOOK_EVERY_MS);
        continue;
      }
      done += count;
      this.sent += count;
    }
  }
}
