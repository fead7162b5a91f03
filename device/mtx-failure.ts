// Turns mtx's complaint, a dozen lines of SCSI sense, into one sentence and a code that says what to do next.
import { errorCode, ReelError } from '../base/errors';

/** `open` and `busy` pass by themselves or at a person's hand. `cartridge-unusable` leaves the other tapes worth trying. */
type Problem = 'changer-open' | 'changer-busy' | 'changer-failed' | 'cartridge-unusable';

export class ChangerError extends ReelError {
  constructor(
    override readonly code: Problem,
    message: string,
    /** The cause alone, such as "the library's door is open". */
    readonly reason: string,
  ) {
    super(code, message);
  }
}

/** By ASC/ASCQ, or by ASC alone. Qualifiers from 80 up are the makers' own, but these are common to the main ones. */
const BY_CODE: Record<string, [Problem, string]> = {
  '04/01': ['changer-busy', 'the library is starting up or counting its tapes'],
  '04/03': ['changer-open', 'the library needs attention at its panel'],
  '04/12': ['changer-open', 'the library is off line'],
  '04/83': ['changer-open', "the library's door is open"],
  '04/8D': ['changer-open', 'the library is off line'],
  '15/01': ['changer-failed', 'the robot could not position itself'],
  '21/01': ['changer-failed', 'the library has no such slot or drive'],
  '28': ['changer-busy', 'the library has just been opened'],
  '29': ['changer-busy', 'the library has just been reset'],
  '30/03': ['cartridge-unusable', 'it is a cleaning cartridge'],
  '30': ['cartridge-unusable', 'the cartridge does not suit the drive'],
  '3A/02': ['changer-open', "the library's mail slot is open"],
  '3B/0D': ['changer-failed', 'there is already a cartridge where this one should go'],
  '3B/0E': ['cartridge-unusable', 'the robot found no cartridge there'],
  '3B/11': ['changer-open', 'a magazine is out of reach'],
  '3B/12': ['changer-open', 'a magazine has been taken out'],
  '3B/90': ['changer-failed', 'the drive has not ejected its tape'],
  '53/00': ['cartridge-unusable', 'the drive could not load or eject the cartridge'],
  '53/02': ['changer-failed', "the drive's door is locked"],
};

/** By mtx's name for the sense key. */
const BY_KEY: Record<string, [Problem, string]> = {
  'Not Ready': ['changer-busy', 'the library is not ready'],
  'Unit Attention': ['changer-busy', "the library's state has just changed"],
  'Aborted Command': ['changer-busy', 'the library broke off the command'],
  'Hardware Error': ['changer-failed', 'the library reports a hardware fault'],
  'Medium Error': ['changer-failed', 'the library reports a faulty cartridge'],
  'Illegal Request': ['changer-failed', 'the library refused'],
  // All that mtx shows of a status that comes with no sense.
  'No Sense': ['changer-busy', 'the library is busy, or reserved by another host'],
};

function diagnose(complaint: string): [Problem, string] {
  const last = (field: string): string | undefined =>
    [...complaint.matchAll(new RegExp(`${field} ?= ?([\\w ]*\\w)`, 'g'))].at(-1)?.[1];
  const key = last('Sense Key');
  const asc = last('Additional Sense Code')?.toUpperCase();
  const code = `${asc}/${last('Additional Sense Qualifier')?.toUpperCase()}`;
  if (key === undefined || asc === undefined) {
    const lastLine = complaint.trim().replace(/^[^]*\n/, '');
    return ['changer-failed', lastLine.replace(/\p{Cc}/gu, ' ')];
  }
  const [problem, words] = BY_CODE[code] ?? BY_CODE[asc] ?? BY_KEY[key] ?? ['changer-failed', key.toLowerCase()];
  return [problem, key === 'No Sense' ? words : `${words} (sense ${code})`];
}

export function explainMtxFailure(device: string, words: string[], complaint: string): ChangerError {
  const [diagnosis, reason] = diagnose(complaint);
  // A cartridge that will not come out cannot be passed over.
  const problem = diagnosis === 'cartridge-unusable' && words[0] !== 'load' ? 'changer-failed' : diagnosis;
  const action = words.join(' ');
  const remedy = problem === 'changer-open' ? 'Close it up, and try again' : `Check it with "mtx -f ${device} status"`;
  return new ChangerError(problem, `changer ${device} failed to ${action}: ${reason}. ${remedy}.`, reason);
}

/** The library is expected to come back. */
export function isChangerAway(error: unknown): error is ChangerError {
  return errorCode(error) === 'changer-open' || errorCode(error) === 'changer-busy';
}

/** Any failure of the changer itself. */
export function isChangerTrouble(error: unknown): boolean {
  return errorCode(error)?.startsWith('changer-') ?? false;
}
