import { errorCode } from '../../posix/errors';
import { isVirtual } from './drive-kind';
import type { Station } from './station';

/** `tape`: the drive may hold another tape. `slots`: a tape in the changer may now do. */
export type Change = 'tape' | 'slots' | undefined;

// Asking a robot is slow.
const SURVEY_MS = 5000;
// A swap between two polls can escape the driver, so the label is also read again now and then. A real
// drive is seen empty during a swap and wears its tape, so there the pause doubles while nothing happens.
const FIRST_REREAD_MS = 2000;
const LAST_REREAD_MS = 15 * 60_000;

/** The drive is in someone's hands, or a tape is on its way in or out. */
export function isOperatorAtWork(error: unknown): boolean {
  return ['drive-busy', 'no-tape', 'medium-error'].includes(errorCode(error) ?? '');
}

/** Notices a tape change from status alone, so that waiting neither wears the tape nor moves the robot. */
export class DriveWatch {
  private status: string | undefined;
  private survey = '';
  private settledAt = 0;
  private surveyedAt = 0;
  private pause = FIRST_REREAD_MS;

  /** `wanted` describes the tapes that would do, which changes when one expires, or is labelled or released. */
  constructor(
    private readonly station: Station,
    private readonly wanted: () => string,
  ) {}

  private async readStatus(): Promise<string | undefined> {
    try {
      const { loaded, writeProtected, file, record } = await this.station.status();
      return [loaded, writeProtected, file, record].join();
    } catch (error) {
      if (!isOperatorAtWork(error)) throw error;
      return undefined;
    }
  }

  /** What is wanted, and which cartridges the changer has, wherever they are. */
  private async readSurvey(): Promise<string> {
    this.surveyedAt = performance.now();
    const { slots = [], loaded } = (await this.station.changer?.inventory()) ?? {};
    const held = slots.filter(({ full }) => full).map(({ number, barcode }) => barcode ?? `${number}`);
    return [this.wanted(), ...held, ...(loaded ? [loaded.barcode ?? `${loaded.slot}`] : [])].sort().join();
  }

  /** Takes the present state as seen. */
  async settle(): Promise<void> {
    this.status = await this.readStatus();
    this.survey = await this.readSurvey();
    this.settledAt = performance.now();
  }

  async change(): Promise<Change> {
    const status = await this.readStatus();
    if (status === undefined) return (this.status = undefined);
    if (performance.now() - this.surveyedAt > SURVEY_MS && (await this.readSurvey()) !== this.survey) return 'slots';
    if (status !== this.status) this.pause = FIRST_REREAD_MS;
    else if (performance.now() - this.settledAt < this.pause) return undefined;
    else if (!isVirtual(this.station.config)) this.pause = Math.min(2 * this.pause, LAST_REREAD_MS);
    return 'tape';
  }
}
