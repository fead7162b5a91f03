import { readFileSync } from 'node:fs';
import { type ByteString, bytesOf } from './bytes';

/** The bytes of `process.argv.slice(2)`. Node decodes arguments as UTF-8, which destroys any that are not. */
export function rawArguments(): ByteString[] {
  const decoded = process.argv.slice(2);
  if (!decoded.some((argument) => argument.includes('\ufffd'))) return decoded.map(bytesOf);
  const commandLine = readFileSync('/proc/self/cmdline', 'latin1');
  const words = commandLine.split('\0').slice(0, -1);
  return words.slice(-decoded.length);
}
