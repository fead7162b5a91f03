import { required } from '../../base/errors';
import { MAX_RECORD } from '../protocol';
import type { Reply } from './reply-parser';
import type { RmtConnection } from './connection';

const READ_WINDOW = 8 * 2 ** 20;
const MAX_DEPTH = 1024;
// Records may suddenly be as large as the buffer; this bounds the memory they can then take.
const WORST_CASE_BYTES = 256 * 2 ** 20;

/** Asks for records before they are wanted, and hands out the replies in order. */
export class ReadPipeline {
  private readonly replies: Promise<Reply>[] = [];
  private lastLength = 0;
  /** Filemarks and errors that have arrived but not been handed out. Nothing is asked for beyond them. */
  private obstacles = 0;

  constructor(private readonly connection: RmtConnection) {}

  get isEmpty(): boolean {
    return this.replies.length === 0;
  }

  peek(): Promise<Reply> | undefined {
    return this.replies[0];
  }

  async next(size: number, following: number): Promise<Reply> {
    this.askFor(Math.min(size, MAX_RECORD), following);
    const reply = await required(this.replies.shift(), 'the reply to a read');
    if (reply.value === 0) this.obstacles--;
    else this.lastLength = reply.value;
    return reply;
  }

  private askFor(size: number, following: number): void {
    const depth = Math.min(READ_WINDOW / (this.lastLength || size), WORST_CASE_BYTES / size, MAX_DEPTH);
    const wanted = 1 + Math.ceil(Math.max(0, Math.min(following, depth)));
    const missing = wanted - this.replies.length;
    // Small requests go in batches, since each packet costs as much as a record.
    if (missing < wanted / 16 || this.obstacles > 0) return;
    for (const reply of this.connection.sendReads(size, missing)) {
      this.replies.push(reply);
      reply.then(
        ({ value }) => {
          if (value === 0) this.obstacles++;
        },
        // The failure is met when this reply is handed out or drained.
        () => {},
      );
    }
  }

  /** Waits for the replies that were never wanted, and forgets them. */
  async drain(): Promise<Reply[]> {
    const unwanted = await Promise.all(this.replies.splice(0));
    this.obstacles = 0;
    return unwanted;
  }
}

/** Moves as much of `pieces` as fits into `into`, leaving the rest, and returns the count. */
export function moveInto(into: Uint8Array, pieces: Buffer[]): number {
  let count = 0;
  while (count < into.length) {
    const [piece] = pieces;
    if (!piece) break;
    const copied = piece.copy(into, count);
    count += copied;
    if (copied < piece.length) pieces[0] = piece.subarray(copied);
    else pieces.shift();
  }
  return count;
}
