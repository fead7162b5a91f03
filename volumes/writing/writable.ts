// Which tape a backup may write to.
import type { Catalog } from '../../catalog/catalog';
import type { Tape } from '../../catalog/tapes';
import type { DriveConfig, PoolConfig } from '../../config/config';
import { formatSize, formatTime } from '../../base/units';
import { describeKeeping, type TapeStanding, tapeStandings } from '../retention';
import type { LoadedTape } from '../tape/identify';
import type { TapeRequirement } from '../tape/requirement';

export interface Destination {
  catalog: Catalog;
  pools: Map<string, PoolConfig>;
  pool: PoolConfig;
  drive: DriveConfig;
}

export type Use = 'append' | 'recycle' | 'label';
export type Judgement = { use: Use } | { objection: string };

// Blank tapes come before expired ones, so that old backups last as long as they can.
const RANKS = { appendable: 0, empty: 1, unknown: 2, recyclable: 3, unusable: 4 };

/** Judges by the catalog as it is at the time of each call. */
export class WritableTapeRequirement implements TapeRequirement {
  readonly mode = 'update';
  /** On the labels that it has judged and the catalog does not know. */
  readonly unknownNames = new Set<string>();

  /** `filled` are tapes that this run has filled, which the catalog may not know yet. */
  constructor(
    private readonly destination: Destination,
    private readonly filled = new Set<number>(),
  ) {}

  private standings(): TapeStanding[] {
    const { catalog, pools } = this.destination;
    return tapeStandings(catalog, pools, Date.now());
  }

  private judgeKnown({ tape, state, keeping, recyclable, otherHost }: TapeStanding): Judgement {
    const { pool, drive } = this.destination;
    if (tape.pool !== pool.name) return { objection: `it belongs to pool ${tape.pool}` };
    if (this.filled.has(tape.id)) return { objection: 'this run has just filled it' };
    if (state === 'in-use') return { objection: 'a running backup is using it' };
    if (state === 'retired') return { objection: 'it is retired' };
    if (state === 'held') return { objection: `it is held (${tape.hold})` };
    if (otherHost !== undefined) return { objection: `it has runs of host ${otherHost}` };
    if (tape.unscanned) return { objection: `the catalog does not know what is on it: run "reel scan ${drive.name}"` };
    // tar needs one block size for all the parts of a run.
    if (!tape.full && tape.files > 0 && tape.blockSize === drive.blockSize) return { use: 'append' };
    const whyNotAppend = tape.full ? 'is full' : `has ${formatSize(tape.blockSize)} records`;
    // One whose labelling was cut short may still be blank, which only loading it shows.
    if (tape.worm && tape.files > 0) return { objection: `it is a WORM tape that ${whyNotAppend}` };
    if (recyclable || !keeping) return { use: 'recycle' };
    return { objection: `it ${whyNotAppend} and is ${describeKeeping(keeping)}` };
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
        ? this.judgeKnown(standing)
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
  usable(): TapeStanding[] {
    const ranked = this.standings().map((standing) => ({ standing, rank: this.rankKnown(standing) }));
    // A tape that was never written counts as the oldest.
    const age = ({ tape }: TapeStanding): number => tape.writtenAt ?? 0;
    // The tape written last is continued; the one written longest ago is recycled.
    ranked.sort(
      (a, b) => a.rank - b.rank || (age(a.standing) - age(b.standing)) * (a.rank === RANKS.appendable ? -1 : 1),
    );
    return ranked.filter(({ rank }) => rank < RANKS.unusable).map(({ standing }) => standing);
  }

  private rankKnown(standing: TapeStanding): number {
    const judgement = this.judgeKnown(standing);
    if ('objection' in judgement) return RANKS.unusable;
    if (standing.tape.files <= 1 && !standing.tape.full) return RANKS.empty;
    return judgement.use === 'append' ? RANKS.appendable : RANKS.recyclable;
  }

  ranking(): (tape: Tape | undefined) => number {
    const usable = this.usable();
    return (tape) => {
      const index = usable.findIndex((standing) => standing.tape.id === tape?.id);
      const standing = usable[index];
      if (!standing) return tape ? RANKS.unusable : RANKS.unknown;
      return this.rankKnown(standing) + index / usable.length;
    };
  }

  describe(): { want: string; label?: string; outlook?: string } {
    const { pool } = this.destination;
    const names = this.usable().map(({ tape }) => tape.name);
    const fresh = pool.autoLabel ? 'a blank tape' : `a newly labelled tape of pool ${pool.name}`;
    if (names.length > 0) return { want: `${names.slice(0, 3).join(', ')} or ${fresh}`, label: names[0] };
    return { want: fresh, outlook: this.outlook() };
  }

  private outlook(): string | undefined {
    const { pool } = this.destination;
    const full = this.standings().filter(({ tape, state }) => tape.pool === pool.name && state === 'full');
    // A tape that nothing keeps is free already.
    const freeAt = ({ keeping }: TapeStanding): number => keeping?.until ?? 0;
    // Two tapes that never expire differ by NaN, which counts as a tie.
    const [next] = full.sort((a, b) => freeAt(a) - freeAt(b) || 0);
    if (!next?.keeping) return undefined;
    if (next.keeping.until === Infinity) return `no tape of pool ${pool.name} is due to expire`;
    return `the first tape of pool ${pool.name} to free up is ${next.tape.name}, on ${formatTime(next.keeping.until)}`;
  }
}
