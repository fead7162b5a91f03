// A backup or copy that waits for its first tape has nothing on the drive to lose, so it lets a job that can work go
// first. It keeps its place in line.
import type { Run } from '../../catalog/runs';
import type { LoadedTape } from '../../volumes/tape/identify';
import type { Inventory } from '../../device/changer';
import type { Interlude } from '../../volumes/tape/loader';
import type { JobContext, ReservedDrive } from '../context';
import { reasonToGoFirst, writesToPool } from '../drive-claims';

export class FirstTapeWait {
  /** Set once the run has its tape. */
  isOver = false;
  /** A job is let through once for each reason, so that two whose tapes both fail do not take turns for ever. */
  private readonly granted = new Set<string>();

  constructor(
    private readonly context: JobContext,
    private readonly drive: ReservedDrive,
    private readonly run: Run,
  ) {}

  /** What to do in place of waiting, if anything. */
  interlude(found: LoadedTape, inventory: Inventory | undefined): Interlude | undefined {
    if (this.isOver) return undefined;
    const { context, drive, run } = this;
    for (const ticket of drive.turn.others()) {
      // What it could use, this run could use too.
      if (writesToPool(ticket, run.pool)) continue;
      const reason = reasonToGoFirst(context, drive.session.config, ticket, { found, inventory });
      const grant = `${ticket.name} ${reason}`;
      if (reason === undefined || this.granted.has(grant)) continue;
      this.granted.add(grant);
      return async () => {
        context.log.info({ reason }, 'letting another job use the drive first');
        await drive.yieldTo(ticket);
      };
    }
    return undefined;
  }
}
