import { ReelError } from '../../base/errors';
import type { Tape } from '../../catalog/tapes';
import type { DriveSession } from '../../volumes/tape/drive-session';
import { peekAtTape } from './drive-control';

/** In a library the tape goes to its slot. False if the drive holds none of these tapes. */
export async function ejectIfLoaded(session: DriveSession, ...tapes: Tape[]): Promise<boolean> {
  const found = await peekAtTape(session);
  if (found.kind === 'unreadable') {
    const message = `the label of the tape in drive ${session.config.name} cannot be read, so it was left there.`;
    throw new ReelError('label-unreadable', `${message} See which tape it is.`);
  }
  if (found.kind !== 'labelled' || !tapes.some(({ id }) => id === found.tape?.id)) return false;
  if (session.changer) await session.changer.unload();
  else await session.briefly('read', (drive) => drive.control('eject'));
  return true;
}
