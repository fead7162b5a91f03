// Reads requests from a client. A line and a record both have a limit, so memory is bounded whatever arrives.
import type { ByteString } from '../../base/bytes';
import { MAX_LINE } from '../protocol';

/** One blocking read; 0 at the end. */
export type RequestInput = (into: Buffer, offset: number, length: number) => number;

export interface Request {
  letter: string;
  first: ByteString;
  second: ByteString;
}

/** Nothing after it can be trusted to be a request. */
export class LostSync extends Error {}
export class EndOfInput extends Error {}

const LINES: Record<string, number> = { O: 2, L: 2, I: 2, i: 2, M: 2, H: 2, Q: 2, P: 1, C: 1, R: 1, W: 1, v: 1 };
const NEWLINE = 10;

export class RequestReader {
  private readonly buffer = Buffer.allocUnsafeSlow(64 * 1024);
  private start = 0;
  private end = 0;
  private afterStatus = false;

  constructor(private readonly source: RequestInput) {}

  private fill(): void {
    if (this.start < this.end) return;
    this.start = 0;
    this.end = this.source(this.buffer, 0, this.buffer.length);
    if (this.end === 0) throw new EndOfInput();
  }

  private byte(): number {
    this.fill();
    const byte = this.buffer.readUInt8(this.start);
    this.start++;
    return byte;
  }

  private line(): ByteString {
    let line = '';
    for (let byte = this.byte(); byte !== NEWLINE; byte = this.byte()) {
      if (line.length >= MAX_LINE) throw new LostSync('Request too long');
      line += String.fromCharCode(byte);
    }
    return line;
  }

  /** A write's data is left for `data` or `skip`. */
  next(): Request {
    let byte = this.byte();
    // Some clients end a status request with a newline and some do not, so it is answered without waiting for one.
    if (byte === NEWLINE && this.afterStatus) byte = this.byte();
    const letter = String.fromCharCode(byte);
    this.afterStatus = letter === 'S' || letter === 's';
    if (this.afterStatus) return { letter, first: letter === 's' ? String.fromCharCode(this.byte()) : '', second: '' };
    const lines = LINES[letter];
    if (!lines) throw new LostSync('Garbage command');
    return { letter, first: this.line(), second: lines > 1 ? this.line() : '' };
  }

  data(into: Buffer): void {
    let count = this.buffer.copy(into, 0, this.start, this.end);
    this.start += count;
    while (count < into.length) {
      const more = this.source(into, count, into.length - count);
      if (more === 0) throw new EndOfInput();
      count += more;
    }
  }

  skip(length: number): void {
    while (length > 0) {
      this.fill();
      const count = Math.min(length, this.end - this.start);
      this.start += count;
      length -= count;
    }
  }
}
