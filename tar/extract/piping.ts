// Extraction to standard output, and to a command.
import { formatPaxTime } from '../../archive/format/pax';
import type { ReadMember, TarReader } from '../../archive/read/tar-reader';
import type { ByteString } from '../../base/bytes';
import { errorCode, isSystemError } from '../../base/errors';
import { close, writeAll } from '../../posix/files';
import { makePipe, startShell, waitForProcess } from '../../posix/process';
import { timestampOf } from '../../base/time';
import { tarVariables } from '../../volumes/tar-variables';
import { archiveFacts } from '../media/facts';
import type { OpenedInput } from '../media/media-server';
import { formatOf } from '../stream/scanner';
import type { TarContext } from '../stream/tar-context';
import type { WantedMember } from '../stream/wanted-members';

const ZEROS = Buffer.alloc(64 * 1024);

/** Passes the whole content to `consume`, with zeros for its holes. */
export function readFilled(
  reader: TarReader,
  { size }: ReadMember,
  consume: (piece: Buffer, kind: 'data' | 'hole') => void,
): void {
  let position = 0;
  const fillTo = (end: number): void => {
    while (position < end) {
      const zeros = ZEROS.subarray(0, end - position);
      consume(zeros, 'hole');
      position += zeros.length;
    }
  };
  reader.readContent((piece, offset) => {
    fillTo(offset);
    consume(piece, 'data');
    position += piece.length;
  });
  fillTo(size);
}

export function writeToStdout({ reporter }: TarContext, reader: TarReader, { member, path }: WantedMember): void {
  try {
    readFilled(reader, member, (piece) => writeAll(1, piece));
  } catch (error) {
    if (!isSystemError(error) || errorCode(error) === 'EPIPE') throw error;
    reporter.error(reporter.cannot(path, 'write', error));
  }
}

function variablesFor(
  { settings }: TarContext,
  { member, path }: WantedMember,
  input: OpenedInput,
): Record<string, ByteString> {
  const now = timestampOf(Date.now());
  const common = tarVariables({ ...archiveFacts(settings), archive: input.name, format: formatOf(member) });
  delete common.TAR_SUBCOMMAND;
  return {
    ...common,
    TAR_VOLUME: String(input.volume),
    TAR_FILETYPE: 'f',
    TAR_FILENAME: path,
    TAR_REALNAME: path,
    TAR_MODE: `0${member.mode.toString(8)}`,
    TAR_SIZE: String(member.size),
    TAR_UID: String(member.uid),
    TAR_GID: String(member.gid),
    TAR_UNAME: member.uname,
    TAR_GNAME: member.gname,
    TAR_ATIME: formatPaxTime(member.atime ?? now),
    TAR_MTIME: formatPaxTime(member.mtime),
    TAR_CTIME: formatPaxTime(member.ctime ?? now),
  };
}

export function pipeToCommand(context: TarContext, reader: TarReader, wanted: WantedMember, input: OpenedInput): void {
  const { settings, reporter } = context;
  const command = settings.toCommand;
  if (command === undefined) throw new Error('there is no command to extract to');
  const { readEnd, writeEnd } = makePipe();
  const variables = variablesFor(context, wanted, input);
  const pid = reporter.orFatal(wanted.path, 'exec', () => startShell({ command, variables, stdin: readEnd }));
  close(readEnd);
  try {
    readFilled(reader, wanted.member, (piece) => writeAll(writeEnd, piece));
  } catch (error) {
    // A command need not read all that it is given.
    if (errorCode(error) !== 'EPIPE') throw error;
  } finally {
    close(writeEnd);
  }
  const ending = waitForProcess(pid);
  if ('signal' in ending) reporter.error(`${pid}: Child terminated on signal ${ending.signal}`);
  else if (ending.status !== 0 && !settings.ignoreCommandError) {
    reporter.error(`${pid}: Child returned status ${ending.status}`);
  }
}
