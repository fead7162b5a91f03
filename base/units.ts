const PREFIXES = 'kmgtp';

/** `KB` is 1000 bytes; `KiB` and a bare `k`, as tar and dd use it, are 1024. */
export function parseSize(text: string): number | undefined {
  const [, amount, prefix, suffix] =
    /^(\d+(?:\.\d+)?)\s*([kmgtp])?(ib|i|b|bytes?)?$/.exec(text.trim().toLowerCase()) ?? [];
  if (amount === undefined) return undefined;
  const base = suffix?.startsWith('b') ? 1000 : 1024;
  const power = prefix ? PREFIXES.indexOf(prefix) + 1 : 0;
  return Math.round(Number(amount) * base ** power);
}

export function formatSize(bytes: number): string {
  const power = Math.min(PREFIXES.length, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  if (power === 0) return `${Math.round(bytes)} B`;
  const amount = bytes / 1024 ** power;
  return `${Number(amount.toFixed(amount < 100 ? 1 : 0))} ${PREFIXES.charAt(power - 1).toUpperCase()}iB`;
}

const DAY = 86_400_000;
const DURATION_UNITS: [RegExp, number][] = [
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, DAY],
  [/^(w|weeks?)$/, 7 * DAY],
  // Rounded up, so that nothing expires early.
  [/^(mo|months?)$/, 31 * DAY],
  [/^(y|years?)$/, 366 * DAY],
];

/** Terms add up, as in `1h 30min`. A bare `m` is refused: taking months for minutes would recycle tapes. */
export function parseDuration(text: string): number | undefined {
  const words = text.trim().toLowerCase();
  if (words === 'forever') return Infinity;
  let total = 0;
  const rest = words.replace(/(\d+(?:\.\d+)?)\s*([a-z]+)\s*/gy, (_, amount: string, unit: string) => {
    const known = DURATION_UNITS.find(([spelling]) => spelling.test(unit));
    total += known ? Number(amount) * known[1] : NaN;
    return '';
  });
  return words && !rest && Number.isFinite(total) ? total : undefined;
}

export function formatDuration(milliseconds: number): string {
  const seconds = Math.round(milliseconds / 1000);
  if (milliseconds < 9950) return `${(milliseconds / 1000).toFixed(1)} s`;
  if (seconds < 60) return `${seconds} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
  return `${Math.floor(seconds / 3600)} h ${Math.floor(seconds / 60) % 60} min`;
}

/** Local time, to the minute. */
export function formatTime(milliseconds: number): string {
  const local = new Date(milliseconds - new Date(milliseconds).getTimezoneOffset() * 60_000);
  return local.toISOString().replace(/T(\d\d:\d\d).*/, ' $1');
}

export function counted(count: number, noun: string): string {
  const digits = String(count).replace(/\B(?=(\d{3})+$)/g, ',');
  return count === 1 ? `${digits} ${noun}` : `${digits} ${noun}s`;
}
