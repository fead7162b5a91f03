import type { ByteString } from '../base/bytes';
import { bind, firstPath, PATH_MAX, Scratch, secondPath } from './libc';

const newlocale = bind<(mask: number, name: string, base: null) => bigint | null>(
  'void *newlocale(int, const char *, void *)',
);
const langinfo = bind<(item: number, locale: bigint) => string>('const char *nl_langinfo_l(int, void *)');
const LC_CTYPE_MASK = 1;
const CODESET = 14;

let utf8: boolean | undefined;

/** Whether the environment names a UTF-8 locale that is installed. Under cron it usually names none. */
export function localeIsUtf8(): boolean {
  if (utf8 !== undefined) return utf8;
  const locale = newlocale(LC_CTYPE_MASK, '', null);
  utf8 = Boolean(locale && langinfo(CODESET, locale) === 'UTF-8');
  return utf8;
}

const localtime = bind('uintptr_t localtime_r(uintptr_t, uintptr_t)');
const strftime = bind('size_t strftime(uintptr_t, size_t, uintptr_t, uintptr_t)');
const clock = new Scratch(128);
const BROKEN_DOWN_AT = 8;

/** Formats as strftime does. */
export function formatLocalTime(format: ByteString, seconds: number): ByteString {
  clock.view.setBigInt64(0, BigInt(seconds), true);
  const fields = clock.address + BROKEN_DOWN_AT;
  localtime(clock.address, fields);
  const length = strftime(secondPath.address, PATH_MAX, firstPath.string(format), fields);
  return secondPath.bytes.toString('latin1', 0, length);
}
