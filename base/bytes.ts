/**
 * Bytes held one per character (Latin-1). File names are bytes, not text; in this form they survive any
 * encoding, compare bytewise with `<`, and serve as Map keys.
 */
export type ByteString = string;

const NOT_ASCII = /[^\x00-\x7f]/;

export function isAscii(text: string): boolean {
  return !NOT_ASCII.test(text);
}

export function bytesOf(text: string): ByteString {
  return isAscii(text) ? text : Buffer.from(text).toString('latin1');
}

export function bufferOf(bytes: ByteString): Buffer {
  return Buffer.from(bytes, 'latin1');
}

/** Lossy for bytes that are not UTF-8; use `printable` for anything a person or script reads. */
export function textOf(bytes: ByteString): string {
  return isAscii(bytes) ? bytes : bufferOf(bytes).toString();
}

const UTF8_SEQUENCE_OR_SPECIAL =
  /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x00-\x1f\\\x7f-\xff]/g;
const NOT_PLAIN = /[^\x20-\x5b\x5d-\x7e]/;
const UNSAFE_CHARACTER = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069\ufffd\\]/u;

/** Text that is safe on a terminal and loses nothing: controls, backslashes and stray bytes become `\ooo`. */
export function printable(bytes: ByteString): string {
  if (!NOT_PLAIN.test(bytes)) return bytes;
  return bytes.replace(UTF8_SEQUENCE_OR_SPECIAL, (sequence) => {
    const character = textOf(sequence);
    if (!UNSAFE_CHARACTER.test(character)) return character;
    return [...sequence].map((byte) => `\\${byte.charCodeAt(0).toString(8).padStart(3, '0')}`).join('');
  });
}

/** The inverse of `printable`. */
export function fromPrintable(text: string): ByteString {
  return bytesOf(text).replace(/\\([0-3][0-7]{2})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));
}

export function compareBytes(a: ByteString, b: ByteString): number {
  if (a < b) return -1;
  return a > b ? 1 : 0;
}

interface Latin1Writable {
  latin1Write(text: string, offset: number, length: number): number;
}

/** Copies bytes into a buffer, skipping the argument checks of `Buffer.write`, which dominate for short names. */
export function putBytes(target: Buffer, offset: number, bytes: ByteString): void {
  const { length } = bytes;
  if (length > 24) (target as unknown as Latin1Writable).latin1Write(bytes, offset, length);
  else for (let i = 0; i < length; i++) target[offset + i] = bytes.charCodeAt(i);
}
