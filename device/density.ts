// SCSI density codes, as a drive reports them for the loaded tape.
const LTO: Record<number, { name: string; terabytes: number; topMBps: number; slowestMBps?: number }> = {
  0x44: { name: 'LTO-3', terabytes: 0.4, topMBps: 80 },
  0x46: { name: 'LTO-4', terabytes: 0.8, topMBps: 120 },
  0x58: { name: 'LTO-5', terabytes: 1.5, topMBps: 140 },
  0x5a: { name: 'LTO-6', terabytes: 2.5, topMBps: 160 },
  0x5c: { name: 'LTO-7', terabytes: 6, topMBps: 300, slowestMBps: 101 },
  0x5d: { name: 'LTO-7 type M', terabytes: 9, topMBps: 300 },
  0x5e: { name: 'LTO-8', terabytes: 12, topMBps: 360, slowestMBps: 112 },
  0x60: { name: 'LTO-9', terabytes: 18, topMBps: 400, slowestMBps: 177 },
  0x62: { name: 'LTO-10', terabytes: 30, topMBps: 400 },
  0x63: { name: 'LTO-10 premium', terabytes: 40, topMBps: 400 },
};

export function densityName(density: number): string | undefined {
  return LTO[density]?.name;
}

/** In bytes, without compression. */
export function nominalCapacity(density: number): number | undefined {
  const terabytes = LTO[density]?.terabytes;
  return terabytes && terabytes * 1e12;
}

/** In bytes a second. Fed more slowly, the tape stops and backs up. */
export function slowestStreamingRate(density: number): number | undefined {
  const rate = LTO[density]?.slowestMBps;
  return rate && rate * 1e6;
}

/** In bytes a second, without compression. */
export function topRate(density: number): number | undefined {
  const rate = LTO[density]?.topMBps;
  return rate && rate * 1e6;
}
