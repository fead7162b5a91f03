// What an LTO barcode says about its cartridge, and which drives can use it.

// By the last two characters of the barcode.
const DATA_GENERATIONS = { L1: 1, L2: 2, L3: 3, L4: 4, L5: 5, L6: 6, L7: 7, M8: 7, L8: 8, L9: 9, LA: 10, PA: 10 };
const WORM_GENERATIONS = { LT: 3, LU: 4, LV: 5, LW: 6, LX: 7, LY: 8, LZ: 9, LH: 10 };
const GENERATIONS: Record<string, number> = { ...DATA_GENERATIONS, ...WORM_GENERATIONS };
const NEWEST_KNOWN = 10;
const FIRST_TO_CALIBRATE = 9;

export function isCleaner(barcode: string | undefined): boolean {
  return barcode?.startsWith('CLN') ?? false;
}

/** Libraries can be set to report only the first six characters, which say nothing. */
export function cartridgeGeneration(barcode: string | undefined): number | undefined {
  return barcode?.length === 8 ? GENERATIONS[barcode.slice(6)] : undefined;
}

/** From a product name such as "ULT3580-TD8", "ULTRIUM-HHA" or "Ultrium 7-SCSI". */
export function driveGeneration(product: string): number | undefined {
  const [, digits] = /(?:ULT3580|ULTRIUM|LTO)[- ]?(?:TD|HH)?(10|[1-9A])(?![\dA-Z])/i.exec(product) ?? [];
  if (digits === undefined) return undefined;
  return digits.toUpperCase() === 'A' ? 10 : Number(digits);
}

/** What the drive can do with the cartridge; `undefined` when the barcode does not tell. */
export function accessTo(barcode: string | undefined, drive: number): 'write' | 'read' | 'none' | undefined {
  const cartridge = cartridgeGeneration(barcode);
  if (cartridge === undefined || drive > NEWEST_KNOWN) return undefined;
  if (barcode?.endsWith('M8')) return drive === 8 ? 'write' : 'none';
  const age = drive - cartridge;
  if (age === 0 || (age === 1 && drive < 10)) return 'write';
  return age === 2 && drive < 8 ? 'read' : 'none';
}

/** From LTO-9 on, a new cartridge is calibrated on its first load. An unknown cartridge or drive may be of that age. */
export function mayCalibrate(barcode: string | undefined, drive: number | undefined): boolean {
  return [cartridgeGeneration(barcode), drive].every((known) => known === undefined || known >= FIRST_TO_CALIBRATE);
}
