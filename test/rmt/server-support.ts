import { serve } from '../../rmt/server/server';

/** Runs a server in this process, feeding it `input` in pieces of `pieceSize`. */
export async function converse(input: string | Buffer, rules = {}, pieceSize = Infinity) {
  const bytes = Buffer.from(input, 'latin1');
  const replies: string[] = [];
  let at = 0;
  const link = {
    read(into, offset, length) {
      const count = bytes.copy(into, offset, at, at + Math.min(length, pieceSize));
      at += count;
      return count;
    },
    write: (reply) => replies.push(reply.toString('latin1')),
  };
  const status = await serve(link, { allow: [], readOnly: false, ...rules });
  return { status, replies, heads: replies.map((reply) => reply.split('\n')[0]).join(' ') };
}

/** The status line of each reply. */
export const heads = async (input, rules?) => (await converse(input, rules)).heads;
