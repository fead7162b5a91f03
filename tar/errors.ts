// Failures that end the run. Their messages are bytes, since they quote file names.
import { type ByteString, bytesOf } from '../base/bytes';
import { errorCode, errorMessage, ReelError } from '../base/errors';

/** The command line cannot be split into options. */
export const syntaxError = (message: ByteString): ReelError => new ReelError('tar-syntax', message);

/** The options make no sense, alone or together. */
export const usageError = (message: ByteString): ReelError => new ReelError('tar-usage', message);

/** An option's value is not among its keywords; the message lists them. */
export const keywordError = (message: ByteString): ReelError => new ReelError('tar-keyword', message);

/** Each argument becomes a diagnostic of its own. */
export const fatalError = (...lines: ByteString[]): ReelError => new ReelError('tar-fatal', lines.join('\0'));

/** A failure that GNU tar meets in the process that it starts for a compressor, and words accordingly. */
export const compressorError = (...lines: ByteString[]): ReelError => new ReelError('tar-child', lines.join('\0'));

export function linesOf(error: unknown): ByteString[] {
  const message = errorMessage(error);
  return errorCode(error)?.startsWith('tar-') ? message.split('\0') : [bytesOf(message)];
}
