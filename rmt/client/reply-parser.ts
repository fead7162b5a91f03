// Splits a server's output into replies. Between replies it waits for a status line; an error's status line is
// followed by a message line, and the status line of a read by that many bytes.
import { type ByteString, printable } from '../../base/bytes';
import { errnoName } from '../../base/errors';
import { MAX_LINE } from '../protocol';

export interface Reply {
  /** 0 for an error. */
  value: number;
  data: Buffer[];
  error?: { code: string; message: ByteString };
}

export interface ReplyReceiver {
  /** The most bytes that may follow the next reply: 0 if its number is not a length, `undefined` if none is due. */
  dataLimit(): number | undefined;
  receive(reply: Reply): void;
}

export class GarbledReply extends Error {
  constructor(line: ByteString) {
    super(printable(line.slice(0, 60)));
  }
}

const NEWLINE = 10;

export class ReplyParser {
  private line: ByteString = '';
  private failedWith: string | undefined;
  private incomplete: { reply: Reply; missing: number } | undefined;

  constructor(private readonly receiver: ReplyReceiver) {}

  /** Throws `GarbledReply`, after which the stream is useless. Replies keep pieces of `chunk`. */
  push(chunk: Buffer): void {
    for (let at = 0; at < chunk.length;) {
      if (this.incomplete) {
        const { reply, missing } = this.incomplete;
        const piece = chunk.subarray(at, at + missing);
        reply.data.push(piece);
        at += piece.length;
        this.incomplete.missing -= piece.length;
        if (piece.length < missing) return;
        this.incomplete = undefined;
        this.receiver.receive(reply);
        continue;
      }
      const end = chunk.indexOf(NEWLINE, at);
      const line = this.line + chunk.toString('latin1', at, end < 0 ? chunk.length : end);
      if (line.length > MAX_LINE) throw new GarbledReply(line);
      this.line = end < 0 ? line : '';
      if (end < 0) return;
      at = end + 1;
      this.takeLine(line);
    }
  }

  private takeLine(line: ByteString): void {
    const code = this.failedWith;
    if (code !== undefined) {
      this.failedWith = undefined;
      return this.receiver.receive({ value: 0, data: [], error: { code, message: line } });
    }
    const [, letter, digits] = /^ *([AEF]) *(-?\d{1,16})$/.exec(line) ?? [];
    const value = Number(digits);
    const limit = this.receiver.dataLimit();
    if (!letter || limit === undefined) throw new GarbledReply(line);
    if (letter !== 'A') this.failedWith = errnoName(value);
    else if (limit === 0 || value === 0) this.receiver.receive({ value, data: [] });
    else if (value < 0 || value > limit) throw new GarbledReply(line);
    else this.incomplete = { reply: { value, data: [] }, missing: value };
  }
}
