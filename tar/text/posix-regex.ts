// POSIX regular expressions, with GNU's additions, as JavaScript ones.
import { CHARACTER_CLASSES } from '../../archive/patterns';

export type RegexSyntax = 'basic' | 'extended';

const TOKEN = /\[\^?\]?(?:\[:\w+:\]|[^\]])*\]|\\?./gsu;
const OPERATORS = '(){}|+?';
const WORD = '[\\p{L}\\p{N}_]';
const WORD_START = `(?<!${WORD})(?=${WORD})`;
const WORD_END = `(?<=${WORD})(?!${WORD})`;
const ESCAPES: Record<string, string> = {
  w: WORD,
  W: WORD.replace('[', '[^'),
  '<': WORD_START,
  '>': WORD_END,
  b: `(?:${WORD_START}|${WORD_END})`,
  B: `(?!${WORD_START}|${WORD_END})`,
  '`': '^',
  "'": '$',
};

const literal = (character: string): string => character.replace(/[\\^$.*+?()[\]{}|/]/, '\\$&');

function bracket(token: string): string {
  const body = token.slice(1, -1).replace(/\[:(\w+):\]|[\\[\]]/g, (whole, name?: string) => {
    if (name === undefined) return `\\${whole}`;
    const members = Object.hasOwn(CHARACTER_CLASSES, name) ? CHARACTER_CLASSES[name] : undefined;
    if (members === undefined) throw new SyntaxError('Invalid character class name');
    return members;
  });
  return `[${body}]`;
}

/** Throws a SyntaxError for a malformed expression. */
export function compileRegex(source: string, syntax: RegexSyntax, flags: string): RegExp {
  // After this, an operator is bare and a literal has a backslash, as in the extended syntax.
  const tokens = (source.match(TOKEN) ?? []).map((token: string) => {
    if (syntax === 'extended' || token.length > 2 || !OPERATORS.includes(token.slice(-1))) return token;
    return token.length === 2 ? token.slice(1) : `\\${token}`;
  });
  const pieces = tokens.map((token, index) => {
    const before = tokens[index - 1] ?? '(';
    const after = tokens[index + 1] ?? ')';
    if (token.startsWith('[') && token.length > 2) return bracket(token);
    if (token.startsWith('\\') && token.length > 1) {
      const character = token.slice(1);
      return /[1-9sS]/.test(character) ? `(?:${token})` : (ESCAPES[character] ?? literal(character));
    }
    if (token === '*' && ['(', '|', '^'].includes(before)) return '\\*';
    if (syntax === 'basic' && token === '^' && !['(', '|'].includes(before)) return '\\^';
    if (syntax === 'basic' && token === '$' && ![')', '|'].includes(after)) return '\\$';
    if (token === ',' && before === '{') return '0,';
    return token === ']' ? '\\]' : token;
  });
  return new RegExp(pieces.join(''), `su${flags}`);
}
