// The client side of rmt. A TapeHost starts servers, and an RmtConnection speaks to one of them. This file opens a
// path there, finds out what it is, and returns a RemoteTape or a RemoteFile. Both keep many requests in flight,
// through a ReadPipeline and a WritePipeline, so that a slow link does not stop the drive.
import type { Drive, OpenMode } from '../../device/drive';
import { driveError } from '../../device/drive-error';
import { isHarmlessOnClosing } from '../../device/operations';
import { ReelError } from '../../base/errors';
import { isUnderDev } from '../protocol';
import { findSeekOrder, RemoteFile } from './remote-file';
import { type Release, RemoteTape } from './remote-tape';
import type { RmtConnection } from './connection';
import { recognise, unknownNumbering } from './tape-dialect';
import type { TapeHost } from './tape-host';
import { isVirtualPath } from '../../base/device-spec';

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
  if (tapeOnly || isUnderDev(path) || isVirtualPath(path)) flags.push('O_NONBLOCK');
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
async function closeAndKeep(host: TapeHost, connection: RmtConnection): Promise<void> {
  const { error } = await connection.send(`O/dev/null\n${ACCESS.read}\n`);
  if (error) await connection.finish();
  else await host.keep(connection);
}

function releaser(
  host: TapeHost,
  connection: RmtConnection,
  server: { outlivesClose: boolean; isTape: boolean },
): Release {
  let released = false;
  return async (use) => {
    if (released) return;
    released = true;
    if (use === 'untouched' && !server.outlivesClose) return closeAndKeep(host, connection);
    try {
      await connection.demand('close', 'C\n');
    } catch (error) {
      if (!server.isTape || !isHarmlessOnClosing(error, use)) throw error;
    } finally {
      if (server.outlivesClose) await host.keep(connection);
      else await connection.finish();
    }
  };
}

async function adopt(host: TapeHost, connection: RmtConnection, request: RemoteOpenOptions): Promise<Drive> {
  const { path, tapeOnly } = request;
  // A job finds its own place on the tape; tar counts on where it was left.
  const { versioned, isBetterUngreeted, tape } = await recognise(connection, tapeOnly ? 'rewind' : 'fail');
  if (isBetterUngreeted) {
    // Nothing was written, so a failure to close loses nothing.
    await connection.send('C\n');
    await connection.finish();
    host.greets = false;
    return openDrive(host, request);
  }
  const outlivesClose = versioned || connection.isReel || connection.isUngreeted;
  const release = releaser(host, connection, { outlivesClose, isTape: tape !== undefined });
  if (!tape && tapeOnly) throw driveError(connection.names.drive, 'open', 'ENOTTY');
  if (!tape) return new RemoteFile(connection, await findSeekOrder(connection), release);
  if (tape.dialect.name === 'unknown' && tapeOnly) throw unknownNumbering(connection);
  return new RemoteTape(connection, { ...tape, streams: !isVirtualPath(path) }, release);
}

export async function openDrive(host: TapeHost, request: RemoteOpenOptions): Promise<Drive> {
  const connection = await host.takeConnection();
  try {
    if (isVirtualPath(request.path) && !connection.isReel) throw needsReelRmt(connection);
    await connection.demand('open', `O${request.path}\n${flagsFor(request)}\n`);
  } catch (error) {
    await host.keep(connection);
    throw error;
  }
  try {
    return await adopt(host, connection, request);
  } catch (error) {
    await connection.finish();
    throw error;
  }
}
