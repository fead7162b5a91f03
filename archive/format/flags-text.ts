// File flags by name, as a pax header holds them.
import { FILE_FLAG } from '../../posix/file-flags';

/** The first name of each is the one that bsdtar writes. */
const NAMES = [
  { bit: FILE_FLAG.append, names: ['sappnd', 'sappend'] },
  { bit: FILE_FLAG.immutable, names: ['schg', 'schange', 'simmutable'] },
  { bit: FILE_FLAG.nodump, names: ['nodump'] },
];

export function flagsToText(flags: number): string {
  const present = NAMES.filter(({ bit }) => flags & bit);
  return present.map(({ names }) => names[0]).join(',');
}

/** The flags of other systems are passed over. */
export function flagsFromText(text: string): number {
  const words = text.split(/[,\s]+/);
  const present = NAMES.filter(({ names }) => names.some((name) => words.includes(name)));
  return present.reduce((flags, { bit }) => flags | bit, 0);
}
