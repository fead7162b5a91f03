// The kinds of value in a configuration, as people type them. Each message goes on from the key's name.
import { z } from 'zod/v3';
import { EVENTS, IGNORABLE, WEBHOOK_FORMATS } from './config';
import { cronFault, isTimeZone } from './cron';
import { LEVEL_CHOICES, parseLevel } from './level';
import { alternatives, nearest } from './named';
import { isRecipient, looksSecret } from '../base/age-keys';
import { formatSize, parseDuration, parseSize } from '../base/units';
import { typedVirtualFolder } from '../base/device-spec';

export type Value<T> = z.ZodType<T, z.ZodTypeDef, unknown>;

const MAX_TEXT = 4096;
const YEAR = 366 * 86_400_000;

type Refuse = (message: string) => never;

/** A string, number or boolean, which `read` sees as text. */
function scalar<T>(expected: string, read: (text: string, refuse: Refuse) => T | undefined): Value<T> {
  return z.unknown().transform((value, context) => {
    let isRefused = false;
    const refuse: Refuse = (message) => {
      isRefused = true;
      context.addIssue({ code: 'custom', fatal: true, message });
      return z.NEVER;
    };
    if (value === undefined) return refuse(`is missing. Set it to ${expected}`);
    if (!['string', 'number', 'boolean'].includes(typeof value)) return refuse(`must be ${expected}`);
    const text = `${value as string}`;
    if (text.length > MAX_TEXT) return refuse(`is longer than ${MAX_TEXT} characters`);
    if (text.includes('\ufffd')) return refuse('has bytes that are not UTF-8. Save the file as UTF-8');
    if (text.includes('\0')) return refuse('has a NUL character');
    if (text.trim() === '') return refuse(`is empty. Set it to ${expected}`);
    const result = read(text, refuse);
    return result === undefined && !isRefused ? refuse(`must be ${expected}, not ${JSON.stringify(text)}`) : result;
  }) as Value<T>;
}

export const text = (expected: string): Value<string> => scalar(expected, (typed) => typed);
export const word = (expected: string): Value<string> => scalar(expected, (typed) => typed.trim());

export const path = (expected: string): Value<string> =>
  scalar(expected, (typed, refuse) =>
    /^(\$|~[^/])/.test(typedVirtualFolder(typed) ?? typed)
      ? refuse('starts with something that only a shell expands. Use ~/ or a full path')
      : typed,
  );

export const flag = scalar('true or false', (typed) => {
  if (/^(true|yes|on)$/i.test(typed.trim())) return true;
  if (/^(false|no|off)$/i.test(typed.trim())) return false;
  return undefined;
});

export function integer(least: number, most: number): Value<number> {
  return scalar(`a whole number from ${least} to ${most}`, (typed) =>
    /^\d+$/.test(typed.trim()) && Number(typed) >= least && Number(typed) <= most ? Number(typed) : undefined,
  );
}

const COMMA = 'has a comma, which may mark decimals or thousands. Use a point for decimals, and no other mark';

function readSize(typed: string, refuse: Refuse, least: number, most: number): number | undefined {
  if (/\d,\d/.test(typed)) return refuse(COMMA);
  const bytes = parseSize(typed);
  const isOutside = bytes !== undefined && (bytes < least || bytes > most);
  return isOutside
    ? refuse(`must be from ${formatSize(least)} to ${formatSize(most)}, not ${formatSize(bytes)}`)
    : bytes;
}

export function size(least: number, most: number): Value<number> {
  return scalar('a size such as "256MiB" or "2.5TB"', (typed, refuse) => readSize(typed, refuse, least, most));
}

export const blockSize = scalar('a size such as "256KiB"', (typed, refuse) => {
  const [, amount, prefix] = /^([\d.]+)\s*([km])b(?:ytes?)?$/i.exec(typed.trim()) ?? [];
  if (prefix)
    return refuse(
      `is ambiguous, since ${prefix.toUpperCase()}B counts in thousands. Write "${amount}${prefix.toUpperCase()}iB"`,
    );
  const bytes = readSize(typed, refuse, 512, 8 * 2 ** 20);
  return bytes && bytes % 512 > 0 ? refuse('must be a multiple of 512 bytes, such as "256KiB"') : bytes;
});

/** `least` is in seconds. */
export function duration(least: number): Value<number> {
  return scalar('a duration such as "30 days", "12h", "90 min" or "forever"', (typed, refuse) => {
    if (/\d,\d/.test(typed)) return refuse(COMMA);
    if (/\d\s*m\b/i.test(typed))
      return refuse('is ambiguous, since "m" may be minutes or months. Write "min" or "months"');
    if (/^[\d.\s]+$/.test(typed)) return refuse(`needs a unit, as in "${typed.trim()} days" or "${typed.trim()} min"`);
    const length = parseDuration(typed);
    if (length === undefined || length === Infinity) return length;
    return length < least * 1000 || length > 100 * YEAR
      ? refuse(`must be from ${least} s to 100 years, or "forever"`)
      : length;
  });
}

/** A duration that may be `never`. For retention that word could mean either extreme. */
export const delay: Value<number> = z.preprocess(
  (value) => (typeof value === 'string' && /^(never|off)$/i.test(value.trim()) ? 'forever' : value),
  duration(1),
);

export const closeAfter: Value<'run' | number> = z.unknown().transform((typed, context) => {
  if (typeof typed === 'string' && /^run$/i.test(typed.trim())) return 'run';
  const { data, error } = delay.safeParse(typed);
  if (data !== undefined) return data;
  for (const issue of error.issues) {
    const message = issue.message.replace(/to a duration|be a duration/, (words) =>
      words.replace(' a ', ' "run", or a '),
    );
    context.addIssue({ code: 'custom', fatal: true, message });
  }
  return z.NEVER;
});

export const level = scalar(LEVEL_CHOICES, parseLevel);

export const cron = scalar('a cron pattern such as "30 1 * * *"', (typed, refuse) => {
  const fault = cronFault(typed);
  return fault ? refuse(`cannot be ${JSON.stringify(typed)}: ${fault}`) : typed.trim();
});

export const timeZone = scalar('a time zone such as "Europe/Berlin" or "UTC"', (typed, refuse) => {
  const name = typed.trim();
  if (isTimeZone(name)) return name;
  const guess = nearest(name, Intl.supportedValuesOf('timeZone'));
  return guess && refuse(`names no time zone. Did you mean "${guess}"?`);
});

export const event = scalar(`one of ${EVENTS.join(', ')}`, (typed, refuse) => {
  const known = EVENTS.find((name) => name === typed.trim().toLowerCase());
  return known ?? refuse(`names no event. ${alternatives('event', typed, EVENTS)}`);
});

export const webhookFormat = scalar(`one of ${WEBHOOK_FORMATS.join(', ')}`, (typed) =>
  WEBHOOK_FORMATS.find((name) => name === typed.trim().toLowerCase()),
);

/** Gives the cron pattern for that time on every day. */
export const timeOfDay = scalar('a time of day in quotes, such as "16:30"', (typed) => {
  const [, hours, minutes] = /^([01]?\d|2[0-3]):([0-5]\d)$/.exec(typed.trim()) ?? [];
  return hours && `${Number(minutes)} ${Number(hours)} * * *`;
});

export const ignorable = scalar('"inode" or "ctime"', (typed) =>
  IGNORABLE.find((name) => name === typed.trim().toLowerCase()),
);

/** A bare name is a user of this machine. */
export const mailAddress = scalar('a mail address such as "ops@example.org"', (typed) => {
  const address = typed.trim();
  if (/^[\w.-]+$/.test(address)) return `${address}@localhost`;
  return /\S@\S/.test(address) && !/\p{Cc}/u.test(address) ? address : undefined;
});

/** The value is never repeated in a message, because it may hold a password. */
export function url(...schemes: string[]): Value<string> {
  const expected = `an address that starts with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`;
  return scalar(expected, (typed, refuse) => {
    const address = URL.canParse(typed) ? new URL(typed) : undefined;
    return address?.host && schemes.includes(address.protocol.slice(0, -1))
      ? address.href
      : refuse(`must be ${expected}`);
  });
}

export const listenAddress = scalar('an address and port such as "127.0.0.1:8377"', (typed) => {
  const [, bracketed, name, port] = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]+)):)?(\d{1,5})$/i.exec(typed.trim()) ?? [];
  return port && Number(port) <= 65535 ? { host: bracketed ?? name ?? '127.0.0.1', port: Number(port) } : undefined;
});

const A_RECIPIENT = 'an age recipient, which starts with "age1", as "reel key new" prints it';

export const recipient = scalar(A_RECIPIENT, (typed, refuse) => {
  const key = typed.trim();
  if (looksSecret(key)) return refuse(`has a secret key, which does not belong here. It must be ${A_RECIPIENT}`);
  if (isRecipient(key)) return key;
  // Other kinds of recipient, such as those of plugins, have a second 1 after their name.
  const isMistyped = /^age1[^1]*$/.test(key);
  return isMistyped ? refuse(`has a mistyped or incomplete recipient, "${key}". Copy it again`) : undefined;
});

export const keyFile = path('a key file').refine(
  (file) => !looksSecret(file),
  'has a secret key, which does not belong here. Put the key into a file, and name that',
);

// The fastest level, which has the best chance of keeping a drive streaming.
const DEFAULT_ZSTD_LEVEL = 1;
const MAX_ZSTD_LEVEL = 22;

export const zstdLevel = scalar<number | 'none'>(`"zstd", "zstd:1" to "zstd:${MAX_ZSTD_LEVEL}", or "none"`, (typed) => {
  if (/^(none|false|no|off)$/i.test(typed.trim())) return 'none';
  const [match, digits] = /^zstd(?:\s*:\s*(\d+))?$/i.exec(typed.trim()) ?? [];
  const chosen = digits === undefined ? DEFAULT_ZSTD_LEVEL : Number(digits);
  return match && chosen >= 1 && chosen <= MAX_ZSTD_LEVEL ? chosen : undefined;
});

/** One item may stand without brackets. */
export function list<T>(item: Value<T>, most: number): z.ZodEffects<z.ZodType<T[]>, T[], unknown> {
  const items = z.array(z.unknown(), { message: 'is missing' }).max(most, `has more than ${most} entries`);
  const listed = (value: unknown): unknown => (value === undefined || Array.isArray(value) ? value : [value]);
  return z.preprocess(listed, items.pipe(z.array(item)) as z.ZodType<T[]>);
}

/** The message of an unknown key is the list of known ones, for `explain` to choose from. */
export function table<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, 'strict'> {
  const keys = Object.keys(shape);
  return z.strictObject(shape, {
    errorMap: ({ code }) => ({
      message:
        code === 'unrecognized_keys'
          ? keys.join()
          : `must be a table, with keys such as ${keys.slice(0, 2).join(' and ')}`,
    }),
  });
}
