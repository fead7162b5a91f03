// A cartridge: its records and filemarks, and what its memory chip remembers.

export interface CartridgeSpec {
  /** Its ending gives the generation and WORM (L8, LY), and CLN at its start makes a cleaner. The default is LTO-8. */
  barcode: string;
  /** Native capacity up to the early warning. */
  mib: number;
  /** The library sees no barcode. */
  unlabelled?: boolean;
  worm?: boolean;
  writeProtected?: boolean;
  /** Never loads. */
  broken?: boolean;
  /** Stays "becoming ready" until this is taken back. */
  calibrating?: boolean;
  /** TapeAlert flags raised at each load. */
  alerts?: number[];
  /** Block addresses that cannot be read. */
  badBlocks?: number[];
  /** For a cleaner, its uses. */
  loads?: number;
}

/** A record, or a filemark if it has no data. `end` is how much tape is used up to its end. */
export interface Block {
  data?: Buffer;
  end: number;
}

export const MIB = 2 ** 20;
export const CLEANER_USES = 50;
const ROOM_AFTER_WARNING = 16 * MIB;

interface Format {
  generation: number;
  density: number;
  /** The barcode endings for data and for WORM. */
  endings: string[];
}

const LTO_8: Format = { generation: 8, density: 0x5e, endings: ['L8', 'LY'] };
const FORMATS: Format[] = [
  { generation: 5, density: 0x58, endings: ['L5', 'LV'] },
  { generation: 6, density: 0x5a, endings: ['L6', 'LW'] },
  { generation: 7, density: 0x5c, endings: ['L7', 'LX'] },
  LTO_8,
  { generation: 9, density: 0x60, endings: ['L9', 'LZ'] },
  { generation: 10, density: 0x62, endings: ['LA', 'LH'] },
  { generation: 10, density: 0x63, endings: ['PA'] },
];

export class Cartridge {
  readonly blocks: Block[] = [];
  readonly format: Format;
  readonly spec: CartridgeSpec & { loads: number };
  readonly lifetime = { written: 0, read: 0, writeFailures: 0, readFailures: 0 };
  /** Attributes that hosts wrote, each with its head. */
  readonly hostAttributes = new Map<number, Buffer>();

  constructor(spec: CartridgeSpec) {
    const ending = spec.barcode.slice(-2);
    this.format = FORMATS.find(({ endings }) => endings.includes(ending)) ?? LTO_8;
    this.spec = { loads: 0, worm: this.format.endings[1] === ending, ...spec };
  }

  get isCleaner(): boolean {
    return this.spec.barcode.startsWith('CLN');
  }

  get capacity(): number {
    return this.spec.mib * MIB;
  }

  get remaining(): number {
    return Math.max(0, this.capacity - this.usedBefore(this.blocks.length));
  }

  usedBefore(address: number): number {
    return this.blocks[address - 1]?.end ?? 0;
  }

  hasRoom(address: number, size: number): boolean {
    return this.usedBefore(address) + size <= this.capacity + ROOM_AFTER_WARNING;
  }

  filesBefore(address: number): number {
    return this.blocks.slice(0, address).filter(({ data }) => !data).length;
  }

  /** WORM allows writing at the end of data, and over trailing filemarks other than the first. */
  mayWriteAt(address: number): boolean {
    if (!this.spec.worm || address === this.blocks.length) return true;
    return address > 0 && this.blocks.slice(address - 1).every(({ data }) => !data);
  }

  cutAt(address: number): void {
    this.blocks.length = address;
    this.spec.badBlocks = this.spec.badBlocks?.filter((bad) => bad < address);
  }

  accessBy(driveGeneration: number): 'write' | 'read' | 'none' {
    const age = driveGeneration - this.format.generation;
    if (age === 0 || (age === 1 && driveGeneration < 10)) return 'write';
    return age === 2 && driveGeneration < 8 ? 'read' : 'none';
  }
}
