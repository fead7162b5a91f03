// Options about what the program says.
import { fatalError } from '../errors';
import { QUOTING_STYLES } from '../text/quoting';
import { type Effect, option, type OptionGroup, set, take } from './option';
import { VERBOSE_WARNINGS } from './settings';
import { changeWarnings, signalName } from './values';

const DEFAULT_CHECKPOINT = 10;

const beVerbose: Effect = (settings) => {
  settings.verbosity++;
  for (const warning of VERBOSE_WARNINGS) settings.silenced.delete(warning);
};

const setCheckpoint: Effect = (settings, value = '') => {
  if (!/^\.?\d{0,15}$/.test(value)) throw fatalError('--checkpoint value is not an integer');
  if (value.startsWith('.')) settings.checkpointActions.push('dot');
  settings.checkpoint = value === '' ? DEFAULT_CHECKPOINT : Number(value.replace('.', ''));
};

const addCheckpointAction: Effect = (settings, action = '') => {
  if (!/^(?:dot|\.|bell|echo|totals|(?:echo|exec|ttyout|wait)=[^]*|sleep=\d+)$/.test(action)) {
    throw fatalError(
      action.startsWith('sleep=') ? `${action}: not a valid timeout` : `${action}: unknown checkpoint action`,
    );
  }
  if (action.startsWith('wait=')) signalName(action.slice('wait='.length));
  settings.checkpointActions.push(action);
  settings.checkpoint ??= DEFAULT_CHECKPOINT;
};

const setQuotingStyle = take((value) => {
  const quotingStyle = QUOTING_STYLES.find((style) => style === value);
  if (!quotingStyle) throw fatalError(`Unknown quoting style '${value}'. Choose from: ${QUOTING_STYLES.join(', ')}.`);
  return { quotingStyle };
});

export const REPORTS: OptionGroup = {
  title: 'Messages',
  options: [
    option('-v, --verbose', 'name each member; twice, with its attributes', beVerbose),
    option(
      '--index-file=FILE',
      'write that list to FILE',
      take((indexFile) => ({ indexFile })),
    ),
    option('-R, --block-number', 'say at which block each member starts', set({ blockNumbers: true })),
    option('--utc', 'list attributes, with times in UTC', set({ utc: true })),
    option('--full-time', 'list times to the second and below', set({ fullTime: true })),
    option(
      '--show-transformed-names, --show-stored-names',
      'list names as they are after any change',
      set({ showTransformedNames: true }),
    ),
    option(
      '--show-omitted-dirs',
      'mention directories that are passed over when reading',
      set({ showOmittedDirectories: true }),
    ),
    option('--quoting-style=STYLE', `show names in one of these styles: ${QUOTING_STYLES.join(', ')}`, setQuotingStyle),
    option(
      '--quote-chars=TEXT',
      'quote these characters too',
      take((text, { quoteCharacters }) => ({ quoteCharacters: quoteCharacters + text })),
    ),
    option(
      '--no-quote-chars=TEXT',
      'take these characters off that list',
      take((text, { quoteCharacters }) => ({
        quoteCharacters: [...quoteCharacters].filter((c) => !text.includes(c)).join(''),
      })),
    ),
    option('-l, --check-links', 'warn of files stored without all their hard links', set({ checkLinks: true })),
    option(
      '--totals[=SIGNAL]',
      'print the bytes moved: at the end, or on each SIGNAL (HUP, INT, QUIT, USR1, USR2)',
      take((name, { totalsSignals }) =>
        name ? { totalsSignals: [...totalsSignals, signalName(name)] } : { totals: true },
      ),
    ),
    option('--checkpoint[=N]', 'report progress every N records; 10 by default', setCheckpoint),
    option(
      '--checkpoint-action=ACTION',
      'at each checkpoint: dot, bell, totals, echo[=TEXT], ttyout=TEXT, exec=COMMAND, sleep=SECONDS or wait=SIGNAL',
      addCheckpointAction,
    ),
    option('--warning=KEYWORD', 'turn a kind of warning on, or with no-KEYWORD off; also all and none', changeWarnings),
    option('-w, --interactive, --confirmation', 'ask before each member', set({ interactive: true })),
  ],
};

export const INQUIRIES: OptionGroup = {
  title: 'About this program',
  options: [
    option('-?, --help', 'print this list', set({ inquiry: 'help' })),
    option('--usage', 'print the options without explanations', set({ inquiry: 'usage' })),
    option('--version', 'print the version', set({ inquiry: 'version' })),
    option('--show-defaults', 'print the options that apply when none is given', set({ inquiry: 'show-defaults' })),
    option(
      '--show-snapshot-field-ranges',
      'print the numbers that a snapshot file can hold',
      set({ inquiry: 'snapshot-ranges' }),
    ),
  ],
};
