// TapeAlert: 64 numbered flags with which a drive reports trouble with itself or its tape.
import type { ScsiTarget } from './command';
import { readLogPage } from './pages';

export type Severity = 'critical' | 'warning' | 'information';

export interface TapeAlert {
  flag: number;
  severity: Severity;
  /** What is at fault. With `either`, the drive cannot tell. */
  subject: 'tape' | 'drive' | 'either';
  /** The tape must not be written again. */
  condemns: boolean;
  meaning: string;
  advice: string;
}

interface Group extends Pick<TapeAlert, 'subject' | 'advice'> {
  condemns?: true;
  flags: Record<number, [Severity, string]>;
}

export const ALERT_PAGE = 0x2e;
export const CLEANING_PAGE = 0x0c;
export const CLEANING_WANTED = 0x100;
export const CLEANING_FLAGS = [20, 21];
export const CLEANER_EXPIRED = 22;
export const CLEANER_UNSUITABLE = 23;
/** How many cleanings an LTO cleaning cartridge gives. */
export const CLEANER_USES = 50;

const GROUPS: Group[] = [
  {
    subject: 'tape',
    condemns: true,
    advice: 'Make a full backup of the jobs on it, and replace the tape.',
    flags: {
      4: ['critical', 'the tape is faulty'],
      7: ['warning', 'the tape is worn out'],
      8: ['warning', 'the tape is not fit for data'],
      13: ['critical', 'the tape has broken, but can be ejected'],
      15: ['warning', "the cartridge's memory chip has failed"],
      52: ['critical', "the tape's system area cannot be written"],
      53: ['critical', "the tape's system area cannot be read"],
      59: ['warning', 'the WORM tape may have been tampered with'],
    },
  },
  {
    subject: 'tape',
    condemns: true,
    advice: 'Leave the tape in the drive, and call for service.',
    flags: { 14: ['critical', 'the tape has snapped inside the drive'] },
  },
  { subject: 'tape', advice: 'Replace the tape soon.', flags: { 19: ['information', 'the tape is nearly worn out'] } },
  {
    subject: 'either',
    advice: 'Try another tape. If that works, retire this one; if not, clean the drive and test it.',
    flags: {
      1: ['warning', 'reading has become difficult'],
      2: ['warning', 'writing has become difficult'],
      3: ['warning', 'there was an error that the drive could not correct'],
      5: ['critical', 'a read failed'],
      6: ['critical', 'a write failed'],
      54: ['critical', 'the start of the data cannot be found'],
      55: ['critical', 'the tape cannot be loaded'],
    },
  },
  {
    subject: 'tape',
    advice: 'Verify the runs on the tape: reading it through rebuilds the directory.',
    flags: {
      18: ['warning', "the tape's directory was damaged when it was loaded"],
      51: ['warning', "the tape's directory was not valid when it was unloaded"],
    },
  },
  {
    subject: 'tape',
    advice: 'Use another tape.',
    flags: {
      9: ['critical', 'a write to a protected tape was tried'],
      12: ['information', 'the drive does not support this kind of tape'],
      17: ['warning', 'the drive can only read this kind of tape'],
      49: ['information', 'the tape holds less than it should'],
      60: ['warning', 'overwriting a WORM tape was tried'],
    },
  },
  {
    subject: 'drive',
    advice: 'Clean it with "reel drive NAME clean".',
    flags: {
      20: ['critical', 'the drive needs cleaning now'],
      21: ['warning', 'the drive is due for routine cleaning'],
    },
  },
  {
    subject: 'drive',
    advice: 'Replace the cleaning cartridge.',
    flags: {
      22: ['critical', 'the cleaning cartridge is used up'],
      23: ['critical', 'the cleaning cartridge is of the wrong type'],
    },
  },
  {
    subject: 'either',
    advice: 'Leave the tape in the drive, and call for service.',
    flags: { 56: ['critical', 'the tape cannot be unloaded'] },
  },
  {
    subject: 'drive',
    advice: 'Eject the tape, and switch the drive off and on. If it happens again, call for service.',
    flags: {
      30: ['critical', 'the drive has a hardware fault that needs a reset'],
      31: ['critical', 'the drive has a hardware fault that needs a power cycle'],
      58: ['warning', "the drive's firmware crashed"],
    },
  },
  {
    subject: 'drive',
    advice: 'Eject the tape and load it again.',
    flags: { 33: ['critical', 'an operation failed, and the tape must be reloaded'] },
  },
  {
    subject: 'drive',
    advice: "Run the maker's diagnostics, and arrange for service.",
    flags: {
      29: ['warning', 'the drive is due for maintenance'],
      34: ['warning', 'a firmware update failed'],
      38: ['critical', 'the drive expects to fail soon'],
      39: ['warning', 'the drive may have a hardware fault'],
    },
  },
  {
    subject: 'drive',
    advice: 'Check the cables and the adapter.',
    flags: {
      25: ['warning', 'one of the ports to the host has failed'],
      32: ['warning', 'the link to the host has errors'],
      57: ['critical', 'the link to the library has failed'],
    },
  },
  {
    subject: 'drive',
    advice: "Check the drive's power, fans and surroundings.",
    flags: {
      26: ['warning', 'a fan has failed'],
      27: ['warning', 'a power supply has failed'],
      28: ['warning', 'the drive draws too much power'],
      35: ['warning', 'the humidity is out of range'],
      36: ['warning', 'the temperature is out of range'],
      37: ['warning', 'the voltage is out of range'],
    },
  },
  {
    subject: 'either',
    advice: 'Verify the run that was being written.',
    flags: { 16: ['critical', 'the tape was ejected while in use'] },
  },
  {
    subject: 'tape',
    advice: 'Run "reel drive NAME retension".',
    flags: { 24: ['warning', 'the tape needs retensioning'] },
  },
  {
    subject: 'drive',
    advice: 'Nothing needs doing.',
    flags: {
      10: ['information', 'ejecting was refused, because the tape was in use'],
      11: ['information', 'a cleaning cartridge was loaded'],
      50: ['warning', "some of the cartridge's statistics were lost"],
    },
  },
];

export function describeFlag(flag: number): TapeAlert {
  for (const { subject, advice, condemns = false, flags } of GROUPS) {
    const entry = flags[flag];
    if (entry) return { flag, severity: entry[0], subject, condemns, meaning: entry[1], advice };
  }
  const advice = "Look it up in the drive's manual.";
  return { flag, severity: 'warning', subject: 'drive', condemns: false, meaning: 'an unknown alert', advice };
}

/** The flags that are set; `undefined` from a drive that has none. Reading clears them, so the caller must keep them. */
export async function takeAlertFlags(drive: ScsiTarget): Promise<number[] | undefined> {
  const page = await readLogPage(drive, ALERT_PAGE);
  return page?.ids.filter((flag) => page.bytes(flag)?.some((byte) => byte & 1));
}

/** Unlike the flags, this stays set until the drive is cleaned. `undefined` from a drive that does not keep it. */
export async function readCleaningRequest(drive: ScsiTarget): Promise<boolean | undefined> {
  const request = (await readLogPage(drive, CLEANING_PAGE))?.number(CLEANING_WANTED);
  return request === undefined ? undefined : request !== 0;
}
