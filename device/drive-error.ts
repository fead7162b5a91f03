import { errorCode, isReelError, ReelError } from '../base/errors';
import { reasonOf } from '../posix/libc';

export type DriveProblem =
  | 'no-device'
  | 'no-tape'
  | 'write-protected'
  | 'drive-busy'
  | 'drive-reserved'
  | 'drive-reset'
  | 'no-scsi'
  | 'no-permission'
  | 'not-a-tape'
  | 'record-too-large'
  | 'bad-record-size'
  | 'medium-error'
  | 'drive-failed';

export type DriveAction = 'open' | 'read' | 'write' | 'control' | 'close';

export class DriveError extends ReelError {
  constructor(
    override readonly code: DriveProblem,
    message: string,
    /** The errno name behind it, for the rmt protocol and tar's diagnostics. */
    readonly systemCode: string,
  ) {
    super(code, message);
  }
}

/** The others cannot be told from an errno. */
type ErrnoProblem = Exclude<DriveProblem, 'drive-reserved' | 'drive-reset' | 'no-scsi'>;

function problemOf(systemCode: string, action: DriveAction): ErrnoProblem {
  switch (systemCode) {
    case 'ENOENT':
    case 'ENXIO':
    case 'ENODEV':
    case 'ENOTDIR':
      return action === 'open' ? 'no-device' : 'drive-failed';
    case 'ENOMEDIUM':
      return 'no-tape';
    case 'EROFS':
      return 'write-protected';
    case 'EACCES':
    case 'EPERM':
      return action === 'open' ? 'no-permission' : 'write-protected';
    case 'EBUSY':
      return action === 'open' ? 'drive-busy' : 'bad-record-size';
    case 'ENOTTY':
    case 'EISDIR':
      return 'not-a-tape';
    case 'ENOMEM':
      return action === 'read' ? 'record-too-large' : 'drive-failed';
    case 'EINVAL':
    case 'EOVERFLOW':
      return action === 'read' || action === 'write' ? 'bad-record-size' : 'drive-failed';
    case 'EIO':
      return 'medium-error';
    default:
      return 'drive-failed';
  }
}

const DOING: Record<DriveAction, string> = {
  open: 'opening',
  read: 'reading',
  write: 'writing',
  control: 'moving or marking the tape',
  close: 'closing',
};

function explain(problem: ErrnoProblem, name: string, action: DriveAction, reason: string): string {
  switch (problem) {
    case 'no-device':
      return `there is no device ${name}. Check its spelling; tape drives are listed in /dev/tape/by-id.`;
    case 'no-tape':
      return `there is no tape in ${name}. Load one.`;
    case 'write-protected':
      return `the tape in ${name} is write-protected. Slide its tab back, or load another tape.`;
    case 'drive-busy':
      return `${name} is busy: another program has it open. Wait for that program, or stop it.`;
    case 'no-permission':
      return `no permission to open ${name}. Run as root, or join the group that owns it (usually "tape").`;
    case 'not-a-tape':
      return `${name} is not a tape device. Name one such as /dev/nst0, or virtual:FOLDER to back up to disk.`;
    case 'record-too-large':
      return `the tape in ${name} has a record larger than the read buffer. Use a larger block size.`;
    case 'bad-record-size':
      return `${name} refused the record size (${reason}). Use a smaller block size, such as 64KiB.`;
    case 'medium-error':
      if (action === 'open') {
        return `${name} gave an I/O error on opening: another host may have reserved it, or it cannot load its tape. The kernel log has details.`;
      }
      return `${name} reported a medium error while ${DOING[action]}. Clean the drive or try another tape; the kernel log has details.`;
    case 'drive-failed':
      return `${name} failed while ${DOING[action]}: ${reason}.`;
  }
}

/** Turns a system error, or an errno name, from any kind of drive into a plain message. */
export function driveError(name: string, action: DriveAction, cause: unknown): ReelError {
  if (isReelError(cause)) return cause;
  const error = typeof cause === 'string' ? { code: cause, message: cause } : cause;
  const systemCode = errorCode(error) ?? 'EIO';
  const problem = problemOf(systemCode, action);
  return new DriveError(problem, explain(problem, name, action, reasonOf(error)), systemCode);
}

/** The errno name behind a failure, if it has one. */
export function systemCodeOf(error: unknown): string | undefined {
  return (error as Partial<DriveError> | undefined)?.systemCode ?? errorCode(error);
}

export async function attempt<T>(name: string, action: DriveAction, work: () => Promise<T> | T): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw driveError(name, action, error);
  }
}
