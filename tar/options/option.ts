import type { ByteString } from '../../base/bytes';
import type { Settings } from './settings';

/** `value` is `undefined` for a flag, and for an optional argument that was left out. */
export type Effect = (settings: Settings, value: ByteString | undefined) => void;

export interface Option {
  /** The first is the main one. */
  readonly names: readonly string[];
  readonly letter: string | undefined;
  readonly argument: { readonly name: string; readonly optional: boolean } | undefined;
  readonly help: string;
  /** `positional` options join the list of names, and act on those that follow. */
  readonly effect: Effect | 'positional';
}

export interface OptionGroup {
  readonly title: string;
  readonly options: readonly Option[];
}

/** `synopsis` is as --help shows it: `-f, --file=ARCHIVE`, or `--totals[=SIGNAL]`. */
export function option(synopsis: string, help: string, effect: Option['effect']): Option {
  const [, bracket, name] = /(\[?)=([^\]]+)/.exec(synopsis) ?? [];
  return {
    names: [...synopsis.matchAll(/--([a-z\d-]+)/g)].map(([, long = '']) => long),
    letter: /^-([^-])/.exec(synopsis)?.[1],
    argument: name === undefined ? undefined : { name, optional: bracket === '[' },
    help,
    effect,
  };
}

export const set =
  (values: Partial<Settings>): Effect =>
  (settings) =>
    Object.assign(settings, values);

/** Stores the argument, converted. */
export const take =
  (convert: (value: ByteString, settings: Settings) => Partial<Settings>): Effect =>
  (settings, value = '') =>
    Object.assign(settings, convert(value, settings));
