import type { ByteString } from '../../base/bytes';

const TAB = 9;
const DIGIT_ZERO = 48;
const HEX_DIGITS = Buffer.from('0123456789abcdef');
const LONGEST_NUMBER = 24;
const BILLION = 1e9;

/** Builds tab-separated UTF-8 lines in place. Through strings, an index took longer than the files' checksums. */
export class LineBuffer {
  length = 0;
  private bytes = Buffer.allocUnsafe(64 * 1024);

  private reserve(more: number): Buffer {
    if (this.length + more > this.bytes.length) this.bytes = Buffer.concat([this.bytes], 2 * (this.length + more));
    return this.bytes;
  }

  text(text: string): this {
    const bytes = this.reserve(3 * text.length);
    let ascii = 0;
    for (; ascii < text.length; ascii++) {
      const code = text.charCodeAt(ascii);
      if (code >= 128) break;
      bytes[this.length++] = code;
    }
    if (ascii < text.length) this.length += bytes.write(text.slice(ascii), this.length);
    return this;
  }

  field(text: string): this {
    const bytes = this.reserve(1);
    bytes[this.length++] = TAB;
    return this.text(text);
  }

  number(value: number, separator = '\t'): this {
    if (value < 0 || value > Number.MAX_SAFE_INTEGER) return this.text(`${separator}${value}`);
    const bytes = this.reserve(LONGEST_NUMBER);
    bytes[this.length++] = separator.charCodeAt(0);
    // In two halves, so that each fits into the 32 bits in which division is quick.
    const low = value % BILLION;
    if (value >= BILLION) this.digits((value - low) / BILLION, 1);
    this.digits(low, value >= BILLION ? 9 : 1);
    return this;
  }

  private digits(value: number, leastWidth: number): void {
    const { bytes, length: start } = this;
    let width = 1;
    for (let limit = 10; value >= limit || width < leastWidth; limit *= 10) width++;
    let rest = value | 0;
    for (let at = start + width - 1; at >= start; at--) {
      bytes[at] = DIGIT_ZERO + (rest % 10);
      rest = (rest / 10) | 0;
    }
    this.length = start + width;
  }

  hex(value: ByteString): this {
    const bytes = this.reserve(1 + 2 * value.length);
    bytes[this.length++] = TAB;
    let at = this.length;
    for (let index = 0; index < value.length; index++) {
      const byte = value.charCodeAt(index);
      // Half a byte is always an index into the digits.
      bytes[at++] = HEX_DIGITS[byte >> 4] ?? 0;
      bytes[at++] = HEX_DIGITS[byte & 15] ?? 0;
    }
    this.length = at;
    return this;
  }

  /** Empties the buffer. What it returns is valid until more is added. */
  take(): Buffer {
    const taken = this.bytes.subarray(0, this.length);
    this.length = 0;
    return taken;
  }
}
