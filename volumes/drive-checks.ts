// The part of a drive test that is about what reel can do without: block addresses, and what the drive says of itself.
import { formatSize } from '../base/units';
import type { CartridgeFacts } from '../device/scsi/cartridge-facts';
import type { Counters } from '../device/scsi/counters';
import { readPosition } from '../device/scsi/position';
import { type AlertReport, alertHeadline } from './alerts';
import type { DriveTestStep } from './drive-test';
import type { TapeCursor } from './tape/cursor';
import { seekToFile } from './tape/seek';

/** Tape file 1 must hold a record. */
export async function checkAddresses(cursor: TapeCursor): Promise<DriveTestStep> {
  const name = 'block addresses';
  const counting = 'reel counts files instead.';
  await cursor.goTo(1);
  const position = await readPosition(cursor.drive);
  if (!position) return { name, passed: true, detail: 'the drive cannot be asked for them', advice: counting };
  if (position.file !== 1) {
    const advice = "Do not trust this drive with backups. Check its firmware, and the driver's options.";
    return { name, passed: false, detail: `in file 1, the drive says that it is in file ${position.file}`, advice };
  }
  const expected = Buffer.from(await cursor.readAny(1, 0));
  await cursor.goTo(0);
  cursor.assume(-1);
  if ((await seekToFile(cursor.drive, position)) !== 'arrived') {
    const advice = `${counting} As root, try "mt -f DEVICE stsetoptions scsi2logical".`;
    return { name, passed: true, detail: 'the drive does not seek to them', advice };
  }
  cursor.assume(1);
  if (expected.equals(await cursor.readAny(1, 0)))
    return { name, passed: true, detail: 'a seek reached the right record' };
  const advice = 'Do not trust this drive with backups. Check its firmware.';
  return { name, passed: false, detail: 'a seek reached the wrong record, and the drive did not notice', advice };
}

export function checkAlerts(alerts: AlertReport[], hasAlerts: boolean): DriveTestStep[] {
  const name = 'alerts';
  const detail = hasAlerts ? 'the drive raised none' : 'the drive has no TapeAlert';
  if (alerts.length === 0) return [{ name, passed: true, detail }];
  return alerts.map((alert) => ({
    name,
    passed: alert.severity !== 'critical' && !alert.condemns,
    detail: alertHeadline(alert),
    advice: alert.advice,
  }));
}

/** Counts only what was added during the test, since drives differ in when they start counting. */
export function checkErrors(before: Counters | undefined, after: Counters | undefined): DriveTestStep {
  const name = 'error counts';
  const added = (kind: 'corrected' | 'uncorrected'): number | undefined => {
    const differences = (['write', 'read'] as const).flatMap((way) => {
      const from = before?.errors[way]?.[kind];
      const to = after?.errors[way]?.[kind];
      if (from === undefined || to === undefined) return [];
      // A count that has fallen was started again.
      return [to >= from ? to - from : to];
    });
    return differences.length > 0 ? differences.reduce((sum, count) => sum + count) : undefined;
  };
  const corrected = added('corrected');
  const uncorrected = added('uncorrected');
  if (corrected === undefined || uncorrected === undefined)
    return { name, passed: true, detail: 'the drive keeps none' };
  const detail = `${corrected} corrected and ${uncorrected} uncorrected`;
  if (uncorrected === 0) return { name, passed: true, detail };
  return { name, passed: false, detail, advice: 'Clean the drive, and try another tape.' };
}

export function checkCartridge({ serial, loads, remaining }: CartridgeFacts): DriveTestStep {
  const facts = [
    serial !== undefined && `serial ${serial}`,
    loads !== undefined && `load ${loads}`,
    remaining !== undefined && `${formatSize(remaining)} free`,
    'not WORM',
  ];
  return { name: 'cartridge', passed: true, detail: facts.filter(Boolean).join(', ') };
}
