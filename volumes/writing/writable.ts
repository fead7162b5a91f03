// Whether a backup may write to the tape in the drive, and which to ask for. The rules are in tape-choice.ts.
import type { Catalog } from '../../catalog/catalog';
import type { Tape } from '../../catalog/tapes';
import type { DriveConfig, PoolConfig } from '../../config/config';
import { formatTime } from '../../base/units';
import { type TapeStanding, tapeStandings } from '../retention';
import type { LoadedTape } from '../tape/identify';
import type { TapeRequirement } from '../tape/requirement';
import { isSpent, type Judgement, judgeTape, RANKS, rankTape, type TapeDemand, usableTapes } from './tape-choice';

export interface Destination {
  catalog: Catalog;
  pools: Map<string, PoolConfig>;
  pool: PoolConfig;
  drive: DriveConfig;
  /** When the run will start, if that is not now. */
  at?: number;
  salvage?: TapeDemand['salvage'];
  /** Says why the run wants this pool, where the operator would expect another. */
  explainPool?: () => string | undefined;
}

/** Judges by the catalog as it is at the time of each call. */
export class WritableTapeRequirement implements TapeRequirement {
  readonly mode = 'update';
  /** On the labels that it has judged and the catalog does not know. */
  readonly unknownNames = new Set<string>();

  /** What the run has yet to write, once that has been measured. */
  bytes: number | undefined;

  /** `filled` are tapes that this run has filled, which the catalog may not know yet. */
  constructor(
    private readonly destination: Destination,
    private readonly filled = new Set<number>(),
  ) {}

  /** With a long history these are costly, so whoever has several questions may pass them to each. */
  standings(): TapeStanding[] {
    const { catalog, pools, at = Date.now() } = this.destination;
    return tapeStandings(catalog, pools, at);
  }

  private demand(): TapeDemand {
    const { pool, drive, salvage, at = Date.now() } = this.destination;
    return { pool, drive, now: at, bytes: this.bytes, filled: this.filled, salvage };
  }

  /** Whether the tape is appended to if the run fits, and recycled if not. */
  dependsOnSize(found: LoadedTape): boolean {
    if (found.kind !== 'labelled' || found.worm) return false;
    const standing = this.standings().find(({ tape }) => tape.id === found.tape?.id);
    return standing !== undefined && isSpent(standing) && rankTape(standing, this.demand()) === RANKS.appendable;
  }

  judge(found: LoadedTape): Judgement {
    const { pool, drive } = this.destination;
    const labelCommand = `reel label ${drive.name} NAME --pool ${pool.name}`;
    let judgement: Judgement;
    if (found.kind === 'blank') {
      judgement = pool.autoLabel ? { use: 'label' } : { objection: `it needs a label: run "${labelCommand}"` };
    } else if (found.kind !== 'labelled') {
      judgement = { objection: `reel does not overwrite it unless told to, with "${labelCommand} --erase foreign"` };
    } else {
      const standing = this.standings().find(({ tape }) => tape.id === found.tape?.id);
      if (!standing) this.unknownNames.add(found.label.name);
      judgement = standing
        ? judgeTape(standing, this.demand())
        : { objection: `the catalog does not know it: run "reel scan ${drive.name}"` };
    }
    if (found.condemned) return { objection: `it has been condemned: ${found.condemned}` };
    if (found.worm && found.kind !== 'blank' && 'use' in judgement && judgement.use !== 'append') {
      return { objection: 'it is a WORM tape, which cannot be recycled' };
    }
    return 'use' in judgement && found.status.writeProtected ? { objection: 'it is write-protected' } : judgement;
  }

  objection({ found }: { found: LoadedTape }): string | undefined {
    const judgement = this.judge(found);
    return 'objection' in judgement ? judgement.objection : undefined;
  }

  /** The pool's usable tapes, best first. */
  usable(standings = this.standings()): TapeStanding[] {
    return usableTapes(standings, this.demand());
  }

  ranking(): (tape: Tape | undefined) => number {
    const usable = this.usable();
    return (tape) => {
      const index = usable.findIndex((standing) => standing.tape.id === tape?.id);
      const standing = usable[index];
      if (!standing) return tape ? RANKS.unusable : RANKS.unknown;
      return rankTape(standing, this.demand()) + index / usable.length;
    };
  }

  describe(standings = this.standings()): { want: string; label?: string; outlook?: string } {
    const { pool, explainPool } = this.destination;
    const why = explainPool?.();
    const names = this.usable(standings).map(({ tape }) => tape.name);
    const fresh = pool.autoLabel ? 'a blank tape' : `a newly labelled tape of pool ${pool.name}`;
    if (names.length > 0) return { want: `${names.slice(0, 3).join(', ')} or ${fresh}`, label: names[0], outlook: why };
    const prospect = this.tapesToFetch(standings) ?? this.nextToExpire(standings);
    const outlook = [why, prospect].filter(Boolean).join('; ');
    return { want: fresh, outlook: outlook || undefined };
  }

  /** Names the tapes that would do if they were not away. */
  private tapesToFetch(standings: TapeStanding[]): string | undefined {
    const away = standings.filter(({ tape }) => tape.place !== undefined);
    const places = new Map(away.map(({ tape }) => [tape.id, tape.place]));
    const asIfBack = away.map((standing) => ({ ...standing, tape: { ...standing.tape, place: undefined } }));
    const [best] = usableTapes(asIfBack, this.demand());
    if (!best) return undefined;
    const { id, name } = best.tape;
    return `${name} would do, but is at ${places.get(id)}: if it is back, load it or run "reel tapes return ${name}"`;
  }

  private nextToExpire(standings: TapeStanding[]): string | undefined {
    const { pool } = this.destination;
    const kept = standings.filter(
      ({ tape, state }) => tape.pool === pool.name && (state === 'full' || state === 'closed'),
    );
    // A tape that nothing keeps is free already.
    const freeAt = ({ keeping }: TapeStanding): number => keeping?.until ?? 0;
    // Two tapes that never expire differ by NaN, which counts as a tie.
    const [next] = kept.sort((a, b) => freeAt(a) - freeAt(b) || 0);
    if (!next?.keeping) return undefined;
    if (next.keeping.until === Infinity) return `no tape of pool ${pool.name} is due to expire`;
    const { name, place } = next.tape;
    const which = place === undefined ? name : `${name} (at ${place})`;
    return `the first tape of pool ${pool.name} to free up is ${which}, on ${formatTime(next.keeping.until)}`;
  }
}
