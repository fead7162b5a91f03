// A drive's health, for people.
import { counted, formatSize, formatTime } from '../base/units';
import type { CartridgeReport, HealthReport } from '../jobs/drive/drive-health';
import type { Compression, ErrorCounts } from '../device/scsi/counters';
import type { AlertReport } from '../volumes/alerts';
import { describeUses, isUsedUp } from '../volumes/tape/cleaning';

const EARLIER_SHOWN = 10;
const DAYS_IN_YEAR = 365.25;

const known = <T>(value: T | undefined, words: (value: T) => string): string[] =>
  value === undefined ? [] : [words(value)];

function line(title: string, facts: string[]): string[] {
  return facts.length > 0 ? [`  ${`${title}:`.padEnd(14)}${facts.join(', ')}`] : [];
}

function errorFacts(counts: ErrorCounts | undefined): string[] {
  if (!counts) return [];
  const rate = known(counts.correctedPerGB, (perGB) => ` (${Number(perGB.toPrecision(2))} per GB)`).join('');
  return [
    ...known(counts.corrected, (count) => `${count} corrected${rate}`),
    ...known(counts.retries, (count) => `${count} retried`),
    ...known(counts.uncorrected, (count) => `${count} uncorrected`),
  ];
}

function compressionFacts({ enabled, writeRatio, readRatio }: Compression = {}): string[] {
  return [
    ...known(enabled, (isOn) => (isOn ? 'on' : 'off')),
    ...known(writeRatio, (ratio) => `${ratio.toFixed(2)}:1 in writing`),
    ...known(readRatio, (ratio) => `${ratio.toFixed(2)}:1 in reading`),
  ];
}

function describeAge(days: number): string {
  return days < DAYS_IN_YEAR ? `${counted(days, 'day')} old` : `${(days / DAYS_IN_YEAR).toFixed(1)} years old`;
}

function cartridgeLines(cartridge: CartridgeReport | undefined): string[] {
  if (!cartridge) return line('Cartridge', ['none']);
  const { label, generation, serial, manufacturer, made, ageDays, loads, remaining, capacity } = cartridge;
  const whole = known(capacity, (size) => ` of ${formatSize(size)}`).join('');
  return [
    ...line('Cartridge', [
      ...known(label, String),
      ...known(generation, String),
      cartridge.worm ? 'WORM' : 'rewritable',
      ...known(serial, (text) => `serial ${text}`),
      ...known(manufacturer, (name) => `by ${name}`),
    ]),
    ...line('Wear', [
      ...known(made, (date) => `made ${date}`),
      ...known(ageDays, describeAge),
      ...known(loads, (count) => counted(count, 'load')),
      ...known(cartridge.lifetimeWritten, (size) => `${formatSize(size)} written`),
      ...known(cartridge.lifetimeRead, (size) => `${formatSize(size)} read`),
    ]),
    ...line(
      'Remaining',
      known(remaining, (size) => `${formatSize(size)}${whole}, without compression`),
    ),
    ...line(
      'CONDEMNED',
      known(cartridge.condemned, (why) => `${why}; it will not be written again`),
    ),
  ];
}

function alertLines({ severity, flag, meaning, advice, tape, subject }: AlertReport): [what: string, advice: string] {
  const where = tape !== null && subject !== 'drive' ? `, with tape ${tape}` : '';
  return [`  TapeAlert ${flag} (${severity}): ${meaning}${where}.`, `    ${advice}`];
}

function earlierLines(alert: AlertReport): string[] {
  const [what, advice] = alertLines(alert);
  const times = alert.times > 1 ? `, ${alert.times} times in all` : '';
  const line = `${what} Last raised ${formatTime(Date.parse(alert.last))}${times}.`;
  return alert.cleared ? [line] : [line, advice];
}

function answerLines({ identity = {}, cleaningWanted, errors, compression, cartridge, drive }: HealthReport): string[] {
  const model = [identity.vendor, identity.product].filter(Boolean).join(' ');
  return [
    ...line('Model', [
      ...(model ? [model] : []),
      ...known(identity.firmware, (version) => `firmware ${version}`),
      ...known(identity.serial, (serial) => `serial ${serial}`),
    ]),
    ...line('Cleaning', [cleaningWanted ? `wanted; run "reel drive ${drive} clean"` : 'not asked for']),
    ...line('Write errors', errorFacts(errors?.write)),
    ...line('Read errors', errorFacts(errors?.read)),
    ...line('Compression', compressionFacts(compression)),
    ...cartridgeLines(cartridge),
  ];
}

export function describeHealth(report: HealthReport): string[] {
  const { drive, device, unavailable, hasAlerts, alerts, earlierAlerts, cleaners } = report;
  const silence = hasAlerts ? 'The drive has no new alerts.' : 'The drive does not give TapeAlert flags.';
  const present = alerts.length > 0 ? ['Alerts', ...alerts.flatMap(alertLines)] : [silence];
  const lines =
    unavailable === null
      ? [`Drive ${drive} (${device})`, ...answerLines(report)]
      : [`The health of drive ${drive} is not available: ${unavailable}`];
  for (const cleaner of cleaners) {
    const facts = [describeUses(cleaner)];
    if (isUsedUp(cleaner)) facts.push('used up');
    lines.push(...line('Cleaner', facts));
  }
  if (unavailable === null) lines.push('', ...present);
  const earlier = earlierAlerts.slice(0, EARLIER_SHOWN).flatMap(earlierLines);
  if (earlier.length > 0) lines.push('', 'Earlier alerts', ...earlier);
  return lines;
}
