// The arguments of requests, in every spelling that clients use.
import { constants } from 'node:fs';
import { WHENCE, type Whence } from '../../posix/files';

/** A request that is turned down with these words. */
export class Refusal extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export function parseInteger(text: string, what: string): number {
  if (/^\s*[-+]?\d+$/.test(text) && Number.isSafeInteger(Number(text))) return Number(text);
  throw new Refusal('EINVAL', `Invalid ${what}`);
}

export const ACCESS_MASK = 3;

const OPEN_FLAGS = new Map(
  Object.entries({
    RDONLY: constants.O_RDONLY,
    WRONLY: constants.O_WRONLY,
    RDWR: constants.O_RDWR,
    APPEND: constants.O_APPEND,
    CREAT: constants.O_CREAT,
    EXCL: constants.O_EXCL,
    TRUNC: constants.O_TRUNC,
    NONBLOCK: constants.O_NONBLOCK,
    NDELAY: constants.O_NONBLOCK,
    NOCTTY: constants.O_NOCTTY,
    SYNC: constants.O_SYNC,
    DSYNC: constants.O_DSYNC,
    RSYNC: constants.O_SYNC,
    LARGEFILE: 0,
  }),
);
const KNOWN_FLAGS = [...OPEN_FLAGS.values()].reduce((all, flag) => all | flag);

/** `65`, `64|1`, `CREAT|WRONLY` or `65 O_WRONLY|O_CREAT`, where the names win, because numbers differ by system. */
export function parseOpenFlags(text: string): number {
  const terms = text.replace(/^\s*\d+\s+(?=[A-Z])/, '').split('|');
  let flags = 0;
  for (const term of terms.map((untrimmed) => untrimmed.trim())) {
    const flag = /^\d{1,9}$/.test(term) ? Number(term) & KNOWN_FLAGS : OPEN_FLAGS.get(term.replace(/^O_/, ''));
    if (flag === undefined) throw new Refusal('EINVAL', 'Invalid open flags');
    flags |= flag;
  }
  if ((flags & ACCESS_MASK) === ACCESS_MASK) throw new Refusal('EINVAL', 'Invalid open flags');
  return flags;
}

const WHENCES = Object.keys(WHENCE) as Whence[];

function namedWhence(text: string): Whence | undefined {
  const name = text.replace(/^SEEK_/, '');
  return WHENCES.find((whence) => name === (whence === 'current' ? 'CUR' : whence.toUpperCase()));
}

const numberedWhence = (text: string): Whence | undefined => WHENCES.find((whence) => text === String(WHENCE[whence]));

/** Clients send lseek's arguments in either order. When both could be the whence, a zero is the offset. */
export function parseSeek(first: string, second: string): { offset: number; whence: Whence } {
  const leading = namedWhence(first) ?? numberedWhence(first);
  const trailing = namedWhence(second) ?? numberedWhence(second);
  if (trailing && (!leading || first === '0' || namedWhence(second))) {
    return { offset: parseInteger(first, 'seek offset'), whence: trailing };
  }
  if (!leading) throw new Refusal('EINVAL', 'Invalid seek direction');
  return { offset: parseInteger(second, 'seek offset'), whence: leading };
}
