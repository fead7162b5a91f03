import type { Catalog } from '../../catalog/catalog';
import type { Tape } from '../../catalog/tapes';
import type { Config } from '../../config/config';
import { hasChanger } from '../../volumes/tape/drive-kind';

/** Where to find a tape. With neither `place` nor `library` it is on site, and someone has to load it. */
export interface Whereabouts {
  label: string;
  /** Where it has been taken, if it is away. */
  place: string | null;
  /** The drive whose changer can load it, and the slot where that last saw it. */
  library: string | null;
  slot: number | null;
}

export function whereaboutsOf({ drives }: Config, tape: Tape): Whereabouts {
  const drive = tape.drive === undefined ? undefined : drives.get(tape.drive);
  const found = { label: tape.name, place: tape.place ?? null, library: null, slot: null };
  const isInLibrary = drive && hasChanger(drive) && tape.place === undefined;
  return isInLibrary && tape.slot !== undefined ? { ...found, library: drive.name, slot: tape.slot } : found;
}

/** Of two tapes with one label, the one that is away counts, so that nobody is told that it is at hand. */
export function whereaboutsOfLabels(config: Config, catalog: Catalog, labels: Iterable<string>): Whereabouts[] {
  return [...labels].map((label) => {
    const tapes = catalog.tapes.byName(label);
    const tape = tapes.find(({ place }) => place !== undefined) ?? tapes[0];
    return tape ? whereaboutsOf(config, tape) : { label, place: null, library: null, slot: null };
  });
}
