import type { FastifyReply } from 'fastify';
import { ReelError } from '../../base/errors';

const MOST_WAITING = 16;

/** Does costly work one piece at a time, so that open pages cannot crowd out the backups. */
export class Turns {
  private last: Promise<unknown> = Promise.resolve();
  private waiting = 0;

  /** The work is dropped if the client has gone by its turn. */
  async take<T>(reply: FastifyReply, work: () => Promise<T>): Promise<T> {
    if (this.waiting >= MOST_WAITING) throw new ReelError('busy', 'other requests are waiting; try again in a moment.');
    const begin = (): Promise<T> => {
      if (reply.raw.destroyed) throw new ReelError('busy', 'the client did not wait for its turn.');
      return work();
    };
    const result = this.last.then(begin, begin);
    this.last = result;
    this.waiting++;
    return result.finally(() => this.waiting--);
  }
}
