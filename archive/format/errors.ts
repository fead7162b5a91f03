import { errorCode, ReelError } from '../../base/errors';

export function damagedArchive(message: string): ReelError {
  return new ReelError('damaged-archive', message);
}

export function truncatedArchive(): ReelError {
  return new ReelError('truncated-archive', 'Unexpected EOF in archive');
}

/** The chosen format has no way to store this member. */
export function unrepresentable(message: string): ReelError {
  return new ReelError('unrepresentable', message);
}

export function isArchiveDamage(error: unknown): boolean {
  return errorCode(error) === 'damaged-archive' || errorCode(error) === 'truncated-archive';
}
