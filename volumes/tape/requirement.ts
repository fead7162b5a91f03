import type { Tape } from '../../catalog/tapes';
import type { OpenMode } from '../../device/drive';
import type { Mounted } from './drive-session';
import type { LoadedTape } from './identify';

/** Which tapes a job can use. */
export interface TapeRequirement {
  mode: OpenMode;
  /** Why the tape will not do, or `undefined` if it will. */
  objection(mounted: Mounted): Promise<string | undefined> | string | undefined;
  /** The order in which a changer tries tapes, lowest first. `undefined` is a slot whose tape is not known. */
  ranking(): (tape: Tape | undefined) => number;
  describe(): { want: string; label?: string; outlook?: string };
}

export interface RefusedTape {
  found: LoadedTape;
  objection: string;
}
