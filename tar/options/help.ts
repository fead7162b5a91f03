import { readFileSync } from 'node:fs';
import { TAR_VERSION } from '../../volumes/tar-variables';
import type { Option } from './option';
import { DEFAULT_RECORD_SIZE, DEFAULT_RMT, type Settings } from './settings';
import { OPTION_GROUPS, OPTIONS } from './table';

const WIDTH = 79;
const HELP_COLUMN = 31;

function synopsisOf({ letter, names, argument }: Option): string {
  const spellings = [...(letter ? [`-${letter}`] : []), ...names.map((name) => `--${name}`)].join(', ');
  if (!argument) return spellings;
  return argument.optional ? `${spellings}[=${argument.name}]` : `${spellings}=${argument.name}`;
}

/** Continues `start` with the words, in lines that are indented after the first. */
function wrap(start: string, words: string[], indent: number): string {
  const lines: string[] = [];
  let line = start;
  for (const word of words) {
    if (line.length + 1 + word.length <= WIDTH) {
      line += ` ${word}`;
    } else {
      lines.push(line);
      line = ' '.repeat(indent) + word;
    }
  }
  return [...lines, line].join('\n');
}

function describe(option: Option): string {
  const synopsis = `${option.letter ? '  ' : '      '}${synopsisOf(option)}`;
  const words = option.help.split(' ');
  if (synopsis.length < HELP_COLUMN - 1) return wrap(synopsis.padEnd(HELP_COLUMN - 1), words, HELP_COLUMN);
  return `${synopsis}\n${wrap(' '.repeat(HELP_COLUMN - 1), words, HELP_COLUMN)}`;
}

function help(program: string): string {
  const groups = OPTION_GROUPS.map(({ title, options }) => [`${title}:`, ...options.map(describe)].join('\n'));
  return `Usage: ${program} [OPTION...] [FILE]...
Writes and reads tar archives, in files and on tapes, with GNU tar's options.

  ${program} -cf /dev/nst0 -b 512 /home     write /home to a tape
  ${program} -tvf /dev/nst0                 see what is on it
  ${program} -xf /dev/nst0 -C /tmp home/ann  get one directory back

${groups.join('\n\n')}

TAR_OPTIONS holds options to put first; TAPE names the archive without -f.
Exit status: 0 done; 1 some files differ, or changed while read; 2 failed.`;
}

/** GNU's tar-snapshot-edit takes these lines as they are. */
function snapshotRanges(): string {
  const row = (name: string, range: string): string => `    ${name.padEnd(16)}=> [ ${range} ],`;
  const unsigned = `0, ${2n ** 64n - 1n}`;
  return [
    "This tar's snapshot file field ranges are",
    '   (field name      => [ min, max ]):',
    '',
    row('nfs', '0, 1'),
    row('timestamp_sec', `${-(2n ** 63n)}, ${2n ** 63n - 1n}`),
    row('timestamp_nsec', '0, 999999999'),
    row('dev', unsigned),
    row('ino', unsigned),
    '',
  ].join('\n');
}

export function answerInquiry(inquiry: NonNullable<Settings['inquiry']>, program: string): string {
  switch (inquiry) {
    case 'help':
      return help(program);
    case 'usage':
      return wrap(`Usage: ${program}`, [...OPTIONS.map((option) => `[${synopsisOf(option)}]`), '[FILE]...'], 8);
    case 'version': {
      const { version } = JSON.parse(readFileSync(require.resolve('#package'), 'utf8')) as { version: string };
      return `reel-tar (reel) ${version}\nTakes the command line of GNU tar ${TAR_VERSION}.`;
    }
    case 'snapshot-ranges':
      return snapshotRanges();
    case 'show-defaults':
      return `--format=gnu -f- -b${DEFAULT_RECORD_SIZE / 512} --quoting-style=escape --rmt-command=${DEFAULT_RMT}`;
  }
}
