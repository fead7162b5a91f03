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
export async function questionDrive(station: DriveSession, drive: Drive): Promise<Answers> {
  const status = await drive.status();
  try {
    const identity = await readIdentity(drive);
    const facts = status.loaded ? await readCartridgeFacts(drive) : undefined;
    const counters = await readCounters(drive);
    station.health.identifyBySerial(facts?.serial);
    await station.health.checkCleaning(drive);
    return { status, unavailable: null, identity, facts, counters, flags: await takeAlertFlags(drive) };
  } catch (error) {
    if (errorCode(error) !== 'no-scsi') throw error;
    return { status, unavailable: errorMessage(error) };
  }
}

function cartridgeReport(station: DriveSession, facts: CartridgeFacts, density: number): CartridgeReport {
  const age = Date.now() - Date.parse(facts.made ?? '');
  return {
    ...facts,
    label: station.health.label,
    generation: densityName(density),
    ageDays: age >= 0 ? Math.floor(age / DAY_MS) : undefined,
    condemned: station.health.condition.condemned,
  };
}

/** `since` is when the questioning began; the alerts raised from then on are the present ones. */
export function reportOnAnswers(station: DriveSession, answers: Answers, since: number): HealthReport {
  const { catalog, config } = station;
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
    cartridge: facts && cartridgeReport(station, facts, status.density),
    cleaners: catalog.cleaners.all(),
  };
}

/** Moves a real tape only if it stands at its beginning, or if an alert must be charged to it and nothing else names it. */
export async function reportOnHealth(station: DriveSession): Promise<HealthReport> {
  const since = Date.now();
  const answers = await station.briefly('read', (drive) => questionDrive(station, drive));
  const { status, facts, flags = [] } = answers;
  const concernsTape = flags.some((flag) => describeFlag(flag).subject !== 'drive');
  const isUnnamed = facts !== undefined && station.health.label === undefined;
  try {
    if (isUnnamed && (concernsTape || status.atBeginning || isVirtual(station.config))) await peekAtTape(station);
  } finally {
    station.health.keep(flags);
  }
  return reportOnAnswers(station, answers, since);
}

/** Returns the cleaner that was used; none if the drive does not ask for it. */
export async function cleanOnRequest(
  station: DriveSession,
  { force }: { force: boolean },
): Promise<Cleaner | undefined> {
  const { name } = station.config;
  const { unavailable } = await reportOnHealth(station);
  // Where the drive cannot be asked, the operator's word is taken.
  if (!force && unavailable === null && !(await asksForCleaning(station))) return undefined;
  if (!station.changer && !virtualLibraryOf(station.config)) {
    const steps = `Run "reel drive ${name} eject" and put a cleaning cartridge in; the drive cleans itself and ejects it.`;
    throw new ReelError('no-changer', `drive ${name} has no changer to fetch a cleaning cartridge. ${steps}`);
  }
  return cleanDrive(station, changerOf(station), { force });
}
