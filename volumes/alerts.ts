// What the alerts in the catalog mean: which tapes are condemned, and which drives ask for cleaning.
import type { Alert, AlertedTape } from '../catalog/alerts';
import type { Catalog } from '../catalog/catalog';
import type { Tape } from '../catalog/tapes';
import { CLEANING_FLAGS, describeFlag, type TapeAlert } from '../device/scsi/tape-alerts';

/** An alert as `--json` and notifications show it. Scripts depend on these fields. */
export interface AlertReport extends TapeAlert {
  drive: string;
  tape: string | null;
  serial: string | null;
  first: string;
  last: string;
  times: number;
  cleared: boolean;
}

const WEEK_MS = 7 * 24 * 3_600_000;

export function reportAlert({ drive, flag, label, serial, firstAt, lastAt, times, cleared }: Alert): AlertReport {
  const alert = describeFlag(flag);
  return {
    ...alert,
    advice: alert.advice.replace('NAME', drive),
    drive,
    tape: label ?? null,
    serial: serial ?? null,
    first: new Date(firstAt).toISOString(),
    last: new Date(lastAt).toISOString(),
    times,
    cleared,
  };
}

export function alertHeadline({ drive, tape, serial, condemns, subject, meaning, flag }: AlertReport): string {
  const name = tape === null ? serial && `the tape with serial ${serial}` : `tape ${tape}`;
  const finding = `${meaning} (TapeAlert ${flag})`;
  if (name && condemns) return `drive ${drive} has condemned ${name}: ${finding}`;
  const withTape = name && subject !== 'drive' ? `, with ${name},` : '';
  return `drive ${drive} reports${withTape} that ${finding}`;
}

export function describeAlert(alert: AlertReport): string {
  const isWithdrawn = alert.condemns && !alert.cleared && (alert.tape ?? alert.serial) !== null;
  return `${alertHeadline(alert)}. ${isWithdrawn ? 'It will not be written again. ' : ''}${alert.advice}`;
}

export function alertedTapeOf({ cartridge, serial, name }: Tape): AlertedTape {
  return { cartridge, serial, label: name };
}

export function condemningAlerts(catalog: Catalog, tape: AlertedTape): Alert[] {
  return catalog.alerts.ofTape(tape).filter(({ flag, cleared }) => !cleared && describeFlag(flag).condemns);
}

/** Why a drive has condemned the tape, if one has. */
export function condemnation(catalog: Catalog, tape: AlertedTape): string | undefined {
  const [alert] = condemningAlerts(catalog, tape);
  return alert && `${describeFlag(alert.flag).meaning} (TapeAlert ${alert.flag})`;
}

/** Most flags have no end that reel could see, so they count for a week. */
export function isCurrent({ cleared, lasting, lastAt }: Alert, now: number): boolean {
  return !cleared && (lasting || now - lastAt < WEEK_MS);
}

export function cleaningRequests(catalog: Catalog, drive: string): Alert[] {
  const requests = catalog.alerts.ofDrive(drive).filter(({ flag }) => CLEANING_FLAGS.includes(flag));
  return requests.filter((alert) => isCurrent(alert, Date.now()));
}
