import type { Drive, OpenMode } from '../../device/drive';
import { driveError } from '../../device/drive-error';
import { isHarmlessOnClosing } from '../../device/operations';
import { ReelError } from '../../base/errors';
import { isUnderDev, VIRTUAL_PREFIX } from '../protocol';
import { findSeekOrder, RemoteFile } from './remote-file';
import { type Release, RemoteTape } from './remote-tape';
import type { RmtConnection } from './connection';
import { recognise, unknownNumbering } from './tape-dialect';
import type { TapeHost } from './tape-host';

export interface RemoteOpenOptions {
  path: string;
  mode: OpenMode;
  tapeOnly: boolean;
}

// Only these numbers mean the same on every system; the other flags go by name.
const ACCESS: Record<OpenMode, string> = { read: '0 O_RDONLY', create: '1 O_WRONLY', update: '2 O_RDWR' };

function flagsFor({ path, mode, tapeOnly }: RemoteOpenOptions): string {
  const flags = [ACCESS[mode]];
  if (mode === 'create' && !tapeOnly) flags.push('O_TRUNC');
  // An empty drive opens at once only when asked not to block.
  if (tapeOnly || isUnderDev(path) || path.startsWith(VIRTUAL_PREFIX)) flags.push('O_NONBLOCK');
  else if (mode === 'create') flags.push('O_CREAT');
  return flags.join('|');
}

export function needsReelRmt({ names }: RmtConnection): ReelError {
  return new ReelError(
    'needs-reel-rmt',
    `${names.command} on ${names.host} cannot serve virtual drives. Set rmt_command (or --rmt-command) to reel-rmt.`,
  );
}

/** GNU rmt exits when told to close. Opening something else closes too, but hides any failure. */
async function closeAndKeep(host: TapeHost, session: RmtConnection): Promise<void> {
  const { error } = await session.send(`O/dev/null\n${ACCESS.read}\n`);
  await (error ? session.finish() : host.keep(session));
}

function releaser(
  host: TapeHost,
  session: RmtConnection,
  server: { outlivesClose: boolean; isTape: boolean },
): Release {
  let released = false;
  return async (use) => {
    if (released) return;
    released = true;
    if (use === 'untouched' && !server.outlivesClose) return closeAndKeep(host, session);
    try {
      await session.demand('close', 'C\n');
    } catch (error) {
      if (!server.isTape || !isHarmlessOnClosing(error, use)) throw error;
    } finally {
      await (server.outlivesClose ? host.keep(session) : session.finish());
    }
  };
}

async function adopt(host: TapeHost, session: RmtConnection, request: RemoteOpenOptions): Promise<Drive> {
  const { path, tapeOnly } = request;
  // A job finds its own place on the tape; tar counts on where it was left.
  const { versioned, isBetterUngreeted, tape } = await recognise(session, tapeOnly ? 'rewind' : 'fail');
  if (isBetterUngreeted) {
    // Nothing was written, so a failure to close loses nothing.
    await session.send('C\n');
    await session.finish();
    host.greets = false;
    return openDrive(host, request);
  }
  const outlivesClose = versioned || session.isReel || session.isUngreeted;
  const release = releaser(host, session, { outlivesClose, isTape: tape !== undefined });
  if (!tape && tapeOnly) throw driveError(session.names.drive, 'open', 'ENOTTY');
  if (!tape) return new RemoteFile(session, await findSeekOrder(session), release);
  if (tape.dialect.name === 'unknown' && tapeOnly) throw unknownNumbering(session);
  return new RemoteTape(session, { ...tape, streams: !path.startsWith(VIRTUAL_PREFIX) }, release);
}

export async function openDrive(host: TapeHost, request: RemoteOpenOptions): Promise<Drive> {
  const session = await host.session();
  try {
    if (request.path.startsWith(VIRTUAL_PREFIX) && !session.isReel) throw needsReelRmt(session);
    await session.demand('open', `O${request.path}\n${flagsFor(request)}\n`);
  } catch (error) {
    await host.keep(session);
    throw error;
  }
  try {
    return await adopt(host, session, request);
  } catch (error) {
    await session.finish();
    throw error;
  }
}
