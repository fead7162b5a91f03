import type { ByteString } from '../../base/bytes';

const TAB = 9;
const DIGIT_ZERO = 48;
const HEX_DIGITS = Buffer.from('0123456789abcdef');
const LONGEST_NUMBER = 24;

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
    if (value < 0 || value >= 2 ** 31) return this.text(`${separator}${value}`);
    const bytes = this.reserve(LONGEST_NUMBER);
    bytes[this.length++] = separator.charCodeAt(0);
    let rest = value | 0;
    // The digits are counted first, and then filled in from the right.
    do {
      this.length++;
      rest = (rest / 10) | 0;
    } while (rest > 0);
    let at = this.length;
    rest = value | 0;
    do {
      at--;
      bytes[at] = DIGIT_ZERO + (rest % 10);
      rest = (rest / 10) | 0;
    } while (rest > 0);
    return this;
  }

  hex(value: ByteString): this {
    const bytes = this.reserve(1 + 2 * value.length);
    bytes[this.length++] = TAB;
    for (let index = 0; index < value.length; index++) {
      const byte = value.charCodeAt(index);
      // Half a byte is always an index into the digits.
      bytes[this.length++] = HEX_DIGITS[byte >> 4] ?? 0;
      bytes[this.length++] = HEX_DIGITS[byte & 15] ?? 0;
    }
    return this;
  }

  /** Empties the buffer. What it returns is valid until more is added. */
  take(): Buffer {
    const taken = this.bytes.subarray(0, this.length);
    this.length = 0;
    return taken;
  }
}
