// Which tapes to take off site and which to bring back, as a forecast goes along. It only watches: the runs choose
// their tapes as they would without it.
import type { Catalog } from '../../catalog/catalog';
import type { PoolConfig } from '../../config/config';
import { type Errand, isReadyToGo, isReadyToReturn } from '../../volumes/places';
import { tapeStandings } from '../../volumes/retention';
import type { Outcome } from './forecast';

export interface DatedErrand extends Errand {
  action: 'take' | 'bring-back';
  /** From when it can be done. */
  at: number;
  /** When a run needs the tape, if that is why it must come back. */
  neededAt?: number;
}

// A tape that a run needs is fetched the day before.
const NOTICE_MS = 86_400_000;

export class ErrandList {
  private errands: DatedErrand[] = [];
  /** By label. `take` is the errand that sends it there, unless it is there already. */
  private readonly away = new Map<string, { place: string; since: number; take?: DatedErrand }>();

  constructor(
    private readonly scratch: Catalog,
    private readonly pools: Map<string, PoolConfig>,
    now: number,
  ) {
    for (const { name, place } of scratch.tapes.all()) {
      if (place !== undefined) this.away.set(name, { place, since: now });
    }
  }

  /** Notes what has become ready to go or to return by `at`. */
  look(at: number): void {
    if ([...this.pools.values()].every(({ offsite }) => offsite === undefined)) return;
    for (const standing of tapeStandings(this.scratch, this.pools, at, at)) {
      const label = standing.tape.name;
      const pool = this.pools.get(standing.tape.pool);
      if (pool?.offsite === undefined) continue;
      const stay = this.away.get(label);
      if (stay && isReadyToReturn(standing)) {
        const freeAt = Math.max(stay.since, standing.keeping?.until ?? at);
        this.errands.push({ action: 'bring-back', at: freeAt, label, pool: pool.name, place: stay.place });
        this.away.delete(label);
      } else if (!stay && isReadyToGo(standing, pool)) {
        const take = { action: 'take', at, label, pool: pool.name, place: pool.offsite } as const;
        this.errands.push(take);
        this.away.set(label, { place: pool.offsite, since: at, take });
      }
    }
  }

  noteRun(at: number, { pool, tapes }: Outcome): void {
    for (const { label, use } of tapes) {
      const stay = this.away.get(label);
      if (!stay) continue;
      this.away.delete(label);
      if (stay.take && use === 'append') {
        // The plan goes on writing to it, so it stays until then.
        this.errands = this.errands.filter((errand) => errand !== stay.take);
        continue;
      }
      const fetchAt = Math.max(stay.since, at - NOTICE_MS);
      this.errands.push({ action: 'bring-back', at: fetchAt, neededAt: at, label, pool, place: stay.place });
    }
  }

  /** In order of time. */
  until(end: number): DatedErrand[] {
    return this.errands.filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
  }
}
