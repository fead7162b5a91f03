// `reel drive NAME health` and `clean`.
import type { Cleaner } from '../../catalog/cleaners';
import { densityName } from '../../device/density';
import type { Drive, DriveStatus } from '../../device/drive';
import { type CartridgeFacts, readCartridgeFacts } from '../../device/scsi/cartridge-facts';
import { type Counters, readCounters } from '../../device/scsi/counters';
import { type DriveIdentity, readIdentity } from '../../device/scsi/identity';
import { describeFlag, takeAlertFlags } from '../../device/scsi/tape-alerts';
import { errorCode, errorMessage, ReelError } from '../../base/errors';
import { type AlertReport, cleaningRequests, reportAlert } from '../../volumes/alerts';
import { asksForCleaning, cleanDrive } from '../../volumes/tape/cleaning';
import { virtualLibraryOf } from '../../volumes/tape/connect';
import { isVirtual } from '../../volumes/tape/drive-kind';
import type { DriveSession } from '../../volumes/tape/drive-session';
import { changerOf, peekAtTape } from './drive-control';

export interface CartridgeReport extends CartridgeFacts {
  label?: string;
  generation?: string;
  ageDays?: number;
  /** Why it will not be written again. */
  condemned?: string;
}

/** What the drive does not tell is left out. Scripts depend on these fields. */
export interface HealthReport extends Partial<Counters> {
  drive: string;
  device: string;
  /** Why the drive cannot be asked; null if it can. */
  unavailable: string | null;
  identity?: DriveIdentity;
  /** False for a drive that has no TapeAlert. */
  hasAlerts: boolean;
  /** Those that the drive had raised just now. */
  alerts: AlertReport[];
  /** Those kept from before, the latest first. */
  earlierAlerts: AlertReport[];
  cleaningWanted: boolean;
  cartridge?: CartridgeReport;
  cleaners: Cleaner[];
}

export interface Answers {
  status: DriveStatus;
  unavailable: string | null;
  identity?: DriveIdentity;
  facts?: CartridgeFacts;
  counters?: Counters;
  flags?: number[];
}

const DAY_MS = 24 * 3_600_000;

/** The flags are cleared by this, so the caller must keep them. */
export async function questionDrive(session: DriveSession, drive: Drive): Promise<Answers> {
  const status = await drive.status();
  try {
    const identity = await readIdentity(drive);
    const facts = status.loaded ? await readCartridgeFacts(drive) : undefined;
    const counters = await readCounters(drive);
    session.health.identifyBySerial(facts?.serial);
    await session.health.checkCleaning(drive);
    return { status, unavailable: null, identity, facts, counters, flags: await takeAlertFlags(drive) };
  } catch (error) {
    if (errorCode(error) !== 'no-scsi') throw error;
    return { status, unavailable: errorMessage(error) };
  }
}

function cartridgeReport(session: DriveSession, facts: CartridgeFacts, density: number): CartridgeReport {
  const age = facts.made === undefined ? NaN : Date.now() - Date.parse(facts.made);
  return {
    ...facts,
    label: session.health.label,
    generation: densityName(density),
    ageDays: age >= 0 ? Math.floor(age / DAY_MS) : undefined,
    condemned: session.health.condition.condemned,
  };
}

/** `since` is when the questioning began; the alerts raised from then on are the present ones. */
export function reportOnAnswers(session: DriveSession, answers: Answers, since: number): HealthReport {
  const { catalog, config } = session;
  const { status, unavailable, identity, facts, counters, flags } = answers;
  const kept = catalog.alerts.ofDrive(config.name);
  const present = kept.filter(({ lastAt }) => lastAt >= since && lastAt <= Date.now());
  return {
    drive: config.name,
    device: config.device,
    unavailable,
    identity,
    hasAlerts: flags !== undefined,
    alerts: present.map(reportAlert),
    earlierAlerts: kept.filter((alert) => !present.includes(alert)).map(reportAlert),
    cleaningWanted: status.cleaningWanted || cleaningRequests(catalog, config.name).length > 0,
    ...counters,
    cartridge: facts && cartridgeReport(session, facts, status.density),
    cleaners: catalog.cleaners.all(),
  };
}

/**
 * Reading the label moves a real tape. So that is done only if the tape is at its beginning, or if an alert concerns the
 * tape and there is no other way to tell which tape it is.
 */
export async function reportOnHealth(session: DriveSession): Promise<HealthReport> {
  const since = Date.now();
  const answers = await session.briefly('read', (drive) => questionDrive(session, drive));
  const { status, facts, flags = [] } = answers;
  const concernsTape = flags.some((flag) => describeFlag(flag).subject !== 'drive');
  const isUnnamed = facts !== undefined && session.health.label === undefined;
  try {
    if (isUnnamed && (concernsTape || status.atBeginning || isVirtual(session.config))) await peekAtTape(session);
  } finally {
    session.health.keep(flags);
  }
  return reportOnAnswers(session, answers, since);
}

/** Returns the cleaner that was used; none if the drive does not ask for it. */
export async function cleanOnRequest(
  session: DriveSession,
  { force }: { force: boolean },
): Promise<Cleaner | undefined> {
  const { name } = session.config;
  const { unavailable } = await reportOnHealth(session);
  // Where the drive cannot be asked, the operator's word is taken.
  if (!force && unavailable === null && !(await asksForCleaning(session))) return undefined;
  if (!session.changer && !virtualLibraryOf(session.config)) {
    const steps = `Run "reel drive ${name} eject" and put a cleaning cartridge in; the drive cleans itself and ejects it.`;
    throw new ReelError('no-changer', `drive ${name} has no changer to fetch a cleaning cartridge. ${steps}`);
  }
  return cleanDrive(session, changerOf(session), { force });
}
