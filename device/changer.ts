export interface Slot {
  number: number;
  full: boolean;
  barcode?: string;
  /** Cleaning cartridges are never loaded for a job. */
  cleaning: boolean;
  /** An import/export slot. */
  mail: boolean;
}

/** A cartridge in a changer. For one in a drive, `slot` is where it came from, if the changer knows. */
export interface ChangerPosition {
  slot?: number;
  barcode?: string;
}

export interface Inventory {
  slots: Slot[];
  /** What is in our drive. */
  loaded?: ChangerPosition;
  /** What is in the library's other drives, which count from 0. */
  others?: (ChangerPosition & { drive: number })[];
}

/** A tape library's robot. The drive must be closed while it moves tapes. */
export interface Changer {
  inventory(): Promise<Inventory>;
  /** Returns the loaded tape to its slot first, if there is one. `known` saves asking for the inventory again. */
  load(slot: number, known?: Inventory): Promise<void>;
  /** To the tape's own slot, or to the empty one that is given. Does nothing when the drive is empty. */
  unload(slot?: number): Promise<void>;
}
