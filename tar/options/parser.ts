// Splits a command line into options and names, by GNU's rules.
import type { ByteString } from '../../base/bytes';
import { syntaxError, usageError } from '../errors';
import type { Option } from './option';
import { OPTIONS } from './table';

/** With no option, `value` is a file name. */
export interface Token {
  readonly option?: Option;
  readonly value: ByteString | undefined;
}

const byLetter = (letter: string): Option | undefined => OPTIONS.find((option) => option.letter === letter);

function byName(given: string, word: ByteString): { option: Option; name: string } {
  const matches = OPTIONS.flatMap((option) => {
    const name = option.names.includes(given) ? given : option.names.find((long) => long.startsWith(given));
    return name === undefined ? [] : [{ option, name }];
  });
  const found = matches.find(({ name }) => name === given) ?? (matches.length === 1 ? matches[0] : undefined);
  if (found) return found;
  if (matches.length === 0) throw syntaxError(`unrecognized option '${word}'`);
  throw syntaxError(
    `option '${word}' is ambiguous; possibilities: ${matches.map(({ name }) => `'--${name}'`).join(' ')}`,
  );
}

type NextWord = () => ByteString | undefined;

function longOption(word: ByteString, nextWord: NextWord): Token {
  const equals = word.indexOf('=');
  const { option, name } = byName(word.slice(2, equals < 0 ? undefined : equals), word);
  if (equals >= 0 && !option.argument) throw syntaxError(`option '--${name}' doesn't allow an argument`);
  if (equals >= 0) return { option, value: word.slice(equals + 1) };
  if (!option.argument || option.argument.optional) return { option, value: undefined };
  const value = nextWord();
  if (value === undefined) throw syntaxError(`option '--${name}' requires an argument`);
  return { option, value };
}

function* bundle(word: ByteString, nextWord: NextWord): Generator<Token, void> {
  for (let at = 1; at < word.length; at++) {
    const option = byLetter(word.charAt(at));
    if (!option) throw syntaxError(`invalid option -- '${word.charAt(at)}'`);
    if (option.argument) {
      const value = word.slice(at + 1) || nextWord();
      if (value === undefined) throw syntaxError(`option requires an argument -- '${word.charAt(at)}'`);
      yield { option, value };
      return;
    }
    yield { option, value: undefined };
  }
}

/** Lazily, so that --help can end the run before a later mistake is met. */
export function* tokenize(words: readonly ByteString[]): Generator<Token> {
  let at = 0;
  const nextWord: NextWord = () => words[at++];
  for (let word = nextWord(); word !== undefined; word = nextWord()) {
    if (word === '--') {
      yield* words.slice(at).map((value) => ({ value }));
      return;
    }
    if (word.startsWith('--')) yield longOption(word, nextWord);
    else if (word.startsWith('-') && word !== '-') yield* bundle(word, nextWord);
    else yield { value: word };
  }
}

/** `cvfb out 20` becomes `-c -v -f out -b 20`. */
export function expandOldStyle(words: readonly ByteString[]): readonly ByteString[] {
  const [first, ...rest] = words;
  if (first === undefined || first.startsWith('-')) return words;
  const options = [...first].flatMap((letter) => {
    if (!byLetter(letter)?.argument) return [`-${letter}`];
    const value = rest.shift();
    if (value === undefined) throw usageError(`Old option '${letter}' requires an argument.`);
    return [`-${letter}`, value];
  });
  return [...options, ...rest];
}
