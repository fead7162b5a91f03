// Which copy each stretch of a run's archive is read from. All copies hold the same bytes at the same positions, so
// a new copy can be pieced together from the sound stretches of several.
import { required } from '../../base/errors';
import type { PartOnTape } from '../../volumes/reading/part-reader';

export interface Extent {
  start: number;
  end: number;
}

export interface Stretch extends Extent {
  at: PartOnTape;
}

/**
 * From the least to the most serious. The operator has yet to be asked for a tape that is `not-at-hand`, and has not
 * supplied one that is `absent`. A `suspect` part differs from its checksum at some unknown place.
 */
const TROUBLES = ['none', 'not-at-hand', 'suspect', 'damaged', 'absent'] as const;
export type Trouble = (typeof TROUBLES)[number];

export interface TroubledExtent extends Extent {
  trouble: Trouble;
}

const ABSENT = TROUBLES.indexOf('absent');

export const overlap = (a: Extent, b: Extent): boolean => a.start < b.end && b.start < a.end;
export const extentOf = ({ part }: PartOnTape): Extent => ({ start: part.streamStart, end: part.streamEnd });

export class RoutePlanner {
  private readonly troubles = new Map<PartOnTape, TroubledExtent[]>();

  /** `parts` are those of all the run's copies, the preferred copy's first. */
  constructor(
    readonly parts: readonly PartOnTape[],
    readonly length: number,
  ) {
    for (const at of parts) this.troubles.set(at, []);
  }

  note(at: PartOnTape, found: TroubledExtent): void {
    this.troublesOf(at).push(found);
  }

  private troublesOf(at: PartOnTape): TroubledExtent[] {
    return required(this.troubles.get(at), 'a part of the run that is copied');
  }

  /** Asking is put off while another copy may be at hand. */
  mayAskFor(at: PartOnTape): boolean {
    const isOnlyCopy = this.parts.every(({ copyUuid }) => copyUuid === at.copyUuid);
    return isOnlyCopy || this.severityIn(at, extentOf(at)) > 0;
  }

  private severityIn(at: PartOnTape, extent: Extent): number {
    const found = this.troublesOf(at).filter((trouble) => overlap(trouble, extent));
    return found.reduce((worst, { trouble }) => Math.max(worst, TROUBLES.indexOf(trouble)), 0);
  }

  /** The least troubled part for each stretch; `undefined` if some stretch is in none that can be had. */
  plan(): Stretch[] | undefined {
    const extents = [...this.parts.map(extentOf), ...[...this.troubles.values()].flat()];
    const edges = new Set([this.length, ...extents.flatMap(({ start, end }) => [start, end])]);
    const ends = [...edges].filter((edge) => edge > 0 && edge <= this.length);
    ends.sort((a, b) => a - b);
    const route: Stretch[] = [];
    let start = 0;
    for (const end of ends) {
      const at = this.bestFor({ start, end });
      if (!at) return undefined;
      const last = route.at(-1);
      if (last?.at === at) last.end = end;
      else route.push({ at, start, end });
      start = end;
    }
    return route;
  }

  private bestFor(extent: Extent): PartOnTape | undefined {
    const holders = this.parts.filter((at) => overlap(extentOf(at), extent));
    const rated = holders.map((at) => ({ at, severity: this.severityIn(at, extent) }));
    const available = rated.filter(({ severity }) => severity < ABSENT);
    available.sort((a, b) => a.severity - b.severity);
    return available[0]?.at;
  }

  /** Whether another part may do better than one that had this trouble, which has been noted. */
  hasBetterFor(found: TroubledExtent): boolean {
    const holders = this.parts.filter((at) => overlap(extentOf(at), found));
    return holders.some((at) => this.severityIn(at, found) < TROUBLES.indexOf(found.trouble));
  }
}
