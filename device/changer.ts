export interface Slot {
  number: number;
  full: boolean;
  barcode?: string;
  /** Cleaning cartridges are never loaded for a job. */
  cleaning: boolean;
  /** An import/export slot. */
  mail: boolean;
}

export interface Inventory {
  slots: Slot[];
  /** What is in the drive; `slot` is where it came from, if the changer knows. */
  loaded?: { slot?: number; barcode?: string };
}

/** A tape library's robot. The drive must be closed while it moves tapes. */
export interface Changer {
  inventory(): Promise<Inventory>;
  /** Returns the loaded tape to its slot first, if there is one. */
  load(slot: number): Promise<void>;
  /** Does nothing when the drive is empty. */
  unload(): Promise<void>;
}
