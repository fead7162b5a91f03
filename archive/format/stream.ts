// How a command's output lies in an archive. A tar header must give a size before the content, so output that is
// too long to hold in memory is cut into pieces: numbered files of equal size, in a folder that has the stream's name.
// A pax comment says what each member is. docs/tape-format.md has the layout.
import type { ByteString } from '../../base/bytes';
import { splitPath } from '../../base/paths';
import type { Member } from './member';

/** All are equally long, so that the pieces of a stream have headers of one length. */
export const STREAM_COMMENTS = {
  /** The whole output. */
  file: 'reel stream file',
  /** The folder for the pieces. */
  folder: 'reel stream fold',
  piece: 'reel stream more',
  /** Written only once the command has succeeded. */
  lastPiece: 'reel stream last',
} as const;

export type StreamRole = keyof typeof STREAM_COMMENTS;

const ROLES = new Map(
  Object.entries(STREAM_COMMENTS).map(([role, comment]) => [comment as string, role as StreamRole]),
);

/** `undefined` for a member that came from the disk. */
export function streamRoleOf({ comment }: Member): StreamRole | undefined {
  return comment === undefined ? undefined : ROLES.get(comment);
}

/** Counting from 1. The digits are padded so that a shell's `*` gives the pieces in order. */
export function pieceName(stream: ByteString, number: number): ByteString {
  return `${stream}/reel-piece-${String(number).padStart(10, '0')}`;
}

/** The name of the stream that a piece belongs to. */
export const streamOfPiece = (piece: Member): ByteString => splitPath(piece.name).parent;

/** The catalog has one entry for a stream, which starts at its first piece. */
export function isLaterPiece(member: Member): boolean {
  const role = streamRoleOf(member);
  return (role === 'piece' || role === 'lastPiece') && member.name !== pieceName(streamOfPiece(member), 1);
}
