// Why a drive is not ready, which its driver does not tell.
import { errorCode, errorMessage } from '../../base/errors';
import { type ScsiTarget, send, senseOf, STATUS, TEST_UNIT_READY } from './command';
import { describeSense, type Sense, SENSE_KEY } from './sense';

export interface UnitReadiness {
  /** `unknown` when the drive cannot be asked, or its answer says nothing either way. */
  state: 'ready' | 'no-tape' | 'becoming-ready' | 'needs-loading' | 'cleaning' | 'reserved' | 'failed' | 'unknown';
  words: string;
  sense?: Sense;
}

function stateOf({ key, asc, ascq }: Sense): UnitReadiness['state'] {
  if (key === SENSE_KEY.none || key === SENSE_KEY.recovered) return 'ready';
  if (asc === 0x3a) return 'no-tape';
  if (asc === 0x30 && ascq === 0x03) return 'cleaning';
  if (key === SENSE_KEY.notReady && asc === 0x04) {
    if (ascq === 0x02) return 'needs-loading';
    // 03 asks for a person.
    return ascq === 0x03 ? 'failed' : 'becoming-ready';
  }
  const isFault = key === SENSE_KEY.mediumError || key === SENSE_KEY.hardwareError || asc === 0x30 || asc === 0x53;
  return isFault ? 'failed' : 'unknown';
}

export async function readiness(drive: ScsiTarget): Promise<UnitReadiness> {
  try {
    const reply = await send(drive, TEST_UNIT_READY);
    if (reply.status === STATUS.good) return { state: 'ready', words: 'the drive is ready' };
    if (reply.status === STATUS.reserved) return { state: 'reserved', words: 'another host has reserved the drive' };
    const sense = senseOf(reply);
    if (!sense) return { state: 'unknown', words: `the drive answers with SCSI status ${reply.status}` };
    return { state: stateOf(sense), words: describeSense(sense), sense };
  } catch (error) {
    if (errorCode(error) !== 'no-scsi') throw error;
    return { state: 'unknown', words: errorMessage(error) };
  }
}
