// What is wrong with a configuration, and where.
import type { ZodIssue } from 'zod/v3';
import { ReelError } from '../base/errors';
import { alternatives, nearest } from './named';
import type { ConfigFile } from './schema';
import { isVirtualAnywhere, typedVirtualFolder } from '../base/device-spec';

type Key = (string | number)[];

export interface Fault {
  key: Key;
  /** The words that follow the key's name. They are worked out only for the few faults that are shown. */
  message: () => string;
}

const SHOWN = 10;
const LONGEST_SHOWN = 120;

export function schemaFaults(issues: ZodIssue[]): Fault[] {
  const meant = new Set<string>();
  const unknown = issues.flatMap((issue) => {
    if (issue.code !== 'unrecognized_keys') return [];
    const known = issue.message.split(',');
    for (const key of issue.keys.slice(0, SHOWN)) meant.add([...issue.path, nearest(key, known)].join());
    return issue.keys.map((key) => ({
      key: [...issue.path, key],
      message: () => {
        const guess = nearest(key, known);
        return `is an unknown key. ${guess ? `Did you mean "${guess}"?` : `The keys here are: ${known.join(', ')}`}`;
      },
    }));
  });
  // A misspelt key is one mistake, not two.
  const isAlreadyReported = ({ code, path, message }: ZodIssue): boolean =>
    code === 'unrecognized_keys' || (message.startsWith('is missing') && meant.has(path.join()));
  return [
    ...unknown,
    ...issues
      .filter((issue) => !isAlreadyReported(issue))
      .map(({ path, message }) => ({ key: path, message: () => message })),
  ];
}

/** References to what does not exist, and keys that do nothing without another. */
export function referenceFaults(raw: ConfigFile): Fault[] {
  const reference = (key: Key, kind: 'drive' | 'pool' | 'job', name: string | undefined): Fault[] => {
    if (name === undefined) return [];
    const known = raw[`${kind}s`];
    const message = (): string =>
      `is ${JSON.stringify(name)}, but there is no such ${kind}. ${alternatives(kind, name, Object.keys(known))}`;
    return Object.hasOwn(known, name) ? [] : [{ key, message }];
  };
  const needs = <Row>(key: Key, row: Row, pairs: { [Name in keyof Row]?: keyof Row & string }): Fault[] =>
    (Object.entries(pairs) as [keyof Row & string, keyof Row & string][])
      .filter(([name, other]) => row[name] !== undefined && row[other] === undefined)
      .map(([name, other]) => ({ key: [...key, name], message: () => `does nothing without "${other}"` }));
  return [
    ...Object.entries(raw.jobs).flatMap(([name, job]) => [
      ...reference(['jobs', name, 'drive'], 'drive', job.drive),
      ...reference(['jobs', name, 'pool'], 'pool', job.pool),
      ...job.copy_to.flatMap(({ pool, drive }, index): Fault[] => {
        const key = ['jobs', name, 'copy_to', index];
        const isRepeated = pool === job.pool || job.copy_to.slice(0, index).some((other) => other.pool === pool);
        const message = (): string => 'has a copy of each run already. Name another pool';
        return [
          ...reference([...key, 'pool'], 'pool', pool),
          ...reference([...key, 'drive'], 'drive', drive),
          ...(isRepeated ? [{ key: [...key, 'pool'], message }] : []),
        ];
      }),
      ...reference(['jobs', name, 'full_pool'], 'pool', job.full_pool),
      ...reference(['jobs', name, 'differential_pool'], 'pool', job.differential_pool),
      ...job.schedule.flatMap(({ pool }, index) => reference(['jobs', name, 'schedule', index, 'pool'], 'pool', pool)),
    ]),
    ...Object.entries(raw.drives).flatMap(([name, { device, changer, auto_clean }]): Fault[] => {
      const isVirtual = typedVirtualFolder(device) !== undefined || isVirtualAnywhere(device);
      const hasChanger = changer === undefined ? isVirtual : changer.toLowerCase() !== 'none';
      const message = (): string => 'does nothing without a "changer" to fetch the cleaning cartridge';
      return auto_clean && !hasChanger ? [{ key: ['drives', name, 'auto_clean'], message }] : [];
    }),
    ...Object.entries(raw.drives).flatMap(([name, { device, mail_slots }]): Fault[] => {
      const message = (): string => 'is only for a virtual library on this machine. Others report their own mail slots';
      const isUseless = mail_slots !== undefined && !/^virtual:/i.test(device);
      return isUseless ? [{ key: ['drives', name, 'mail_slots'], message }] : [];
    }),
    ...raw.notify.flatMap((entry, index) => [
      ...(entry.jobs ?? []).flatMap((job) => reference(['notify', index, 'jobs'], 'job', job)),
      ...needs(['notify', index], entry, { from: 'mail', smtp: 'mail', headers: 'webhook', format: 'webhook' }),
    ]),
    ...needs(['operator'], raw.operator, { baud: 'serial' }),
    ...needs(['web'], raw.web, { tls_certificate: 'tls_key', tls_key: 'tls_certificate' }),
  ];
}

const splitKey = (text: string): string[] =>
  (text.match(/"[^"]*"|'[^']*'|[\w-]+/g) ?? []).map((part) => part.replace(/^["']|["']$/g, ''));

/** The line that sets `key`, or else the one that opens the closest table around it. Counted from 0. */
function lineOf(lines: string[], key: Key): number | undefined {
  const repeats = new Map<string, number>();
  let heading: Key = [];
  let best: { line: number; depth: number } | undefined;
  lines.forEach((text, line) => {
    const [, isList, title, name] = /^\s*(?:\[(\[)?([^\]=,]+)\]|([\w"'-][^=#]*)=)/.exec(text) ?? [];
    if (title !== undefined) heading = splitKey(title);
    if (isList) {
      const count = repeats.get(heading.join()) ?? 0;
      repeats.set(heading.join(), count + 1);
      heading.push(count);
    }
    if (title === undefined && name === undefined) return;
    const own = [...heading, ...splitKey(name ?? '')].slice(0, key.length);
    // A lone [notify] stands for the first of a list.
    const wanted = own.some((part) => typeof part === 'number') ? key : key.filter((part) => part !== 0);
    if (own.length > (best?.depth ?? 0) && own.every((part, index) => part === wanted[index]))
      best = { line, depth: own.length };
  });
  if (!best) return undefined;
  // In a list of inline tables, one to a line.
  const index = key[best.depth];
  if (typeof index !== 'number' || !/\[\s*(#.*)?$/.test(lines[best.line] ?? '')) return best.line;
  const start = best.line;
  return lines.flatMap((text, line) => (line > start && /^\s*[{"']/.test(text) ? [line] : []))[index] ?? start;
}

export function faultError(file: string, text: string, faults: Fault[]): ReelError {
  const lines = text.split('\n').map((line) => line.slice(0, 2 * LONGEST_SHOWN));
  const shown = faults
    .slice(0, SHOWN)
    .map(({ key, message }) => ({ key, message: message(), line: lineOf(lines, key) }))
    // Mistakes that have no line come first.
    .sort((a, b) => (a.line ?? 0) - (b.line ?? 0))
    .map(({ key, message, line }) => {
      const name = key.map((part) => (typeof part === 'number' ? `[${part + 1}]` : `.${part}`)).join('');
      const place = line === undefined ? file : `${file}:${line + 1}`;
      return `${place}: ${name.slice(1, LONGEST_SHOWN)} ${message}${/[.?]$/.test(message) ? '' : '.'}`;
    });
  const more = faults.length > SHOWN ? [`and ${faults.length - SHOWN} more mistakes.`] : [];
  return new ReelError('bad-config', [...shown, ...more].join('\n'));
}

const SYNTAX_HINTS: [RegExp, string][] = [
  [/[\u2018\u2019\u201c\u201d\u201e]/, 'The line has curly quotes; use straight ones.'],
  [/[\u00a0\u200b\u202f\u3000]/, 'The line has a no-break or invisible space; retype it.'],
  [/\ufffd/, 'The line has bytes that are not UTF-8; save the file as UTF-8.'],
  [/[\0-\x08\x0b-\x1f]/, 'The line has control characters; is this a text file?'],
  [/=\s*(true|false|yes|no|on|off)\s*(#|$)/i, 'Write true or false, in lower case.'],
  [/=\s*\[?\s*[^\s"'[{]/, 'Anything but a plain number needs quotes, as in retention = "30d".'],
  [/"[^"]*\\/, "In double quotes a backslash starts an escape; use 'single quotes'."],
  [/^\s*[\w-]+\s*:/, 'Write key = value.'],
  [/^\s*```/, 'Remove the ``` lines around the pasted text.'],
  [/^\s*(;|\/\/)/, 'Comments start with #.'],
];

export function syntaxError(file: string, text: string, error: Error & { line?: number }): ReelError {
  const { line = 1, message } = error;
  const cause = (message.split('\n')[0] ?? '').replace(/^Invalid TOML document: /, '');
  const source = text.split('\n')[line - 1]?.slice(0, 2 * LONGEST_SHOWN) ?? '';
  const hint = /redefine/.test(cause) ? 'Keep one of the two.' : SYNTAX_HINTS.find(([sign]) => sign.test(source))?.[1];
  return new ReelError('bad-config', `${file}:${line}: this is not valid TOML: ${cause}.${hint ? ` ${hint}` : ''}`);
}
