// Sense data: what a SCSI device says about a command that did not simply succeed.

export interface Sense {
  key: number;
  asc: number;
  ascq: number;
}

export const SENSE_KEY = {
  none: 0,
  recovered: 1,
  notReady: 2,
  mediumError: 3,
  hardwareError: 4,
  illegalRequest: 5,
  unitAttention: 6,
  dataProtect: 7,
} as const;

const KEY_WORDS: Record<number, string> = {
  2: 'the drive is not ready',
  3: 'a medium error',
  4: 'a hardware error',
  5: 'the drive does not know the request',
  6: 'the state of the drive changed',
  7: 'the tape is protected',
  8: 'the end of the data',
  13: 'the physical end of the tape',
};

/** By ASC and ASCQ, or by ASC alone. */
const CODE_WORDS: Record<string, string> = {
  '00/17': 'the drive wants cleaning',
  '04/01': 'the drive is getting the tape ready',
  '04/02': 'the tape is in the drive but not loaded',
  '04/10': "the cartridge's memory cannot be reached",
  '27': 'the tape is write-protected',
  '28': 'the tape was changed',
  '29': 'the drive was reset',
  '30/03': 'a cleaning cartridge is in the drive',
  '30/07': 'cleaning failed',
  '30/0C': 'a WORM tape cannot be overwritten',
  '30/0D': 'the WORM tape has been tampered with',
  '30/13': 'the cleaning cartridge is used up',
  '30': 'the drive cannot use this kind of cartridge',
  '3A': 'there is no tape',
  '53': 'the tape failed to load or unload',
};

const hex = (byte: number): string => byte.toString(16).toUpperCase().padStart(2, '0');

/** Reads either of the two layouts; `undefined` if the bytes are neither. */
export function parseSense(bytes: Buffer): Sense | undefined {
  if (bytes.length < 4) return undefined;
  const layout = bytes.readUInt8(0) & 0x7f;
  if (layout === 0x72 || layout === 0x73) {
    return { key: bytes.readUInt8(1) & 0xf, asc: bytes.readUInt8(2), ascq: bytes.readUInt8(3) };
  }
  if (layout !== 0x70 && layout !== 0x71) return undefined;
  const key = bytes.readUInt8(2) & 0xf;
  return bytes.length < 14 ? { key, asc: 0, ascq: 0 } : { key, asc: bytes.readUInt8(12), ascq: bytes.readUInt8(13) };
}

export function encodeSense({ key, asc, ascq }: Sense): Buffer {
  return Buffer.from([0x70, 0, key, 0, 0, 0, 0, 10, 0, 0, 0, 0, asc, ascq, 0, 0, 0, 0]);
}

export function describeSense({ key, asc, ascq }: Sense): string {
  const code = `${hex(asc)}/${hex(ascq)}`;
  const words = CODE_WORDS[code] ?? CODE_WORDS[hex(asc)] ?? KEY_WORDS[key] ?? 'an error';
  return `${words} (sense ${key.toString(16).toUpperCase()}/${code})`;
}
