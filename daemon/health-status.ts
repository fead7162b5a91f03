// What the kept alerts say of tapes and drives, for `status`, the metrics and notifications. No drive is touched.
import type { Catalog } from '../catalog/catalog';
import type { Config } from '../config/config';
import { alertHeadline, type AlertReport, describeAlert, isCurrent, reportAlert } from '../volumes/alerts';
import { noticeOf } from '../operator/notify/notice';
import type { Notifier } from '../operator/notify/notifier';

export interface HealthStatus {
  /** An alert for each condemned tape, until the tape is forgotten or reinstated. */
  condemned: (AlertReport & { pool: string | null })[];
  /** Requests for cleaning until they are met, and other warnings for a week. */
  alerts: AlertReport[];
}

export function healthStatus({ drives }: Config, catalog: Catalog, now: number): HealthStatus {
  const status: HealthStatus = { condemned: [], alerts: [] };
  const tapes = new Map(catalog.tapes.all().map((tape) => [tape.cartridge, tape]));
  const seen = new Set<string>();
  for (const alert of catalog.alerts.all().filter(({ cleared }) => !cleared)) {
    const report = reportAlert(alert);
    const tape = alert.cartridge === undefined ? undefined : tapes.get(alert.cartridge);
    const cartridge = alert.cartridge ?? alert.serial;
    const isRecent = isCurrent(alert, now);
    const condemns = report.condemns && cartridge !== undefined;
    const concerned = report.subject === 'drive' ? '' : cartridge;
    const key = condemns ? cartridge : `${alert.drive} ${alert.flag} ${concerned}`;
    if (seen.has(key)) continue;
    seen.add(key);
    if (condemns) {
      // A tape with no label cannot be forgotten or reinstated, so it is listed only while its alert is recent.
      const isListed = tape !== undefined || (isRecent && alert.cartridge === undefined);
      if (isListed) status.condemned.push({ ...report, pool: tape?.pool ?? null });
    } else if (drives.has(alert.drive) && isRecent && isWorthTelling(report)) {
      status.alerts.push(report);
    }
  }
  return status;
}

function isWorthTelling({ severity, subject }: AlertReport): boolean {
  return severity !== 'information' || subject === 'tape';
}

/** Sends a notification for each alert that has had none. */
export function announceAlerts(catalog: Catalog, notifier: Notifier, job: string | undefined): void {
  const unannounced = catalog.alerts.takeUnannounced().map(reportAlert);
  for (const alert of unannounced.filter(isWorthTelling)) {
    const text = describeAlert(alert).replace(/^d/, 'D');
    notifier.send(noticeOf({ event: 'warnings', job: job ?? null, alert }, alertHeadline(alert), [text]));
  }
}
