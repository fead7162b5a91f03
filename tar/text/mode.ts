// Permission changes in chmod's notation, and permissions as ls shows them.

export type ModeChange = (mode: number, kind: 'directory' | 'other') => number;

const WHO: Record<string, number> = { u: 0o4700, g: 0o2070, o: 0o1007, a: 0o7777 };
const RIGHTS: Record<string, number> = { r: 0o444, w: 0o222, x: 0o111, s: 0o6000, t: 0o1000 };
const COPY_SHIFT: Record<string, number> = { u: 6, g: 3, o: 0 };
const SET_ID = 0o6000;
const ALL = 0o7777;

/** A letter that the table lacks, such as X, depends on the file and is left to the caller. */
const bitsOf = (letters: string, table: Record<string, number>): number =>
  [...letters].reduce((bits, letter) => bits | (table[letter] ?? 0), 0);

function combine(mode: number, operator: string, bits: number, cleared: number): number {
  if (operator === '+') return mode | bits;
  return operator === '-' ? mode & ~bits : (mode & ~cleared) | bits;
}

function symbolicChange(who: number, operator: string, rights: string, umask: number): ModeChange {
  if (/^\d/.test(rights)) return (mode) => combine(mode, operator, parseInt(rights, 8) & ALL, ALL);
  return (mode, kind) => {
    const shift = COPY_SHIFT[rights];
    let bits = shift === undefined ? bitsOf(rights, RIGHTS) : ((mode >> shift) & 7) * 0o111;
    if (rights.includes('X') && (kind === 'directory' || mode & 0o111)) bits |= 0o111;
    bits &= who || ~umask;
    // A directory keeps its set-id bits unless they are mentioned.
    return combine(mode, operator, bits, (who || ALL) & ~(kind === 'directory' ? SET_ID : 0));
  };
}

/** `undefined` when the text is not a mode. */
export function parseModeChange(text: string, umask: number): ModeChange | undefined {
  if (/^0*[0-7]{1,4}$/.test(text)) {
    const bits = parseInt(text, 8);
    return (mode, kind) => (kind === 'directory' && text.length < 5 ? bits | (mode & SET_ID) : bits);
  }
  const changes: ModeChange[] = [];
  for (const clause of text.split(',')) {
    if (!/^(?:[ugoa]*(?:[-+=](?:[ugo]|[rwxXst]*))+|[-+=]0*[0-7]{1,4})$/.test(clause)) return undefined;
    const who = bitsOf(clause.slice(0, clause.search(/[-+=]/)), WHO);
    for (const [, operator = '', rights = ''] of clause.matchAll(/([-+=])([^-+=]*)/g)) {
      changes.push(symbolicChange(who, operator, rights, umask));
    }
  }
  return (mode, kind) => changes.reduce((changed, change) => change(changed, kind), mode);
}

function triple(bits: number, special: number, letter: string): string {
  let execute = bits & 1 ? 'x' : '-';
  if (special) execute = bits & 1 ? letter : letter.toUpperCase();
  return `${bits & 4 ? 'r' : '-'}${bits & 2 ? 'w' : '-'}${execute}`;
}

export function formatMode(mode: number): string {
  return (
    triple(mode >> 6, mode & 0o4000, 's') + triple(mode >> 3, mode & 0o2000, 's') + triple(mode, mode & 0o1000, 't')
  );
}
