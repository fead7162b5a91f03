// From arguments and environment to settings that are complete and consistent.
//
// Each option is one entry in a *-options.ts file, with its help text and its effect on `Settings`. table.ts lists them
// all, for parser.ts and for help.ts. This module applies TAR_OPTIONS and then the command line, fills in the defaults,
// and refuses options that contradict each other.
import { isGnuFormat } from '../../archive/format/member';
import { type ByteString, bytesOf } from '../../base/bytes';
import { splitPath } from '../../base/paths';
import { fatalError, usageError } from '../errors';
import { compressorForName, withoutArchiveSuffix } from '../media/compressors';
import { quoteName } from '../text/quoting';
import { formatTime } from '../text/times';
import { compileTransform } from '../text/transform';
import { splitWords } from '../text/words';
import { expandOldStyle, tokenize } from './parser';
import { extendsArchive, OPERATION_FLAGS, type Operation, type Settings, writesMembers } from './settings';

function applyWords(settings: Settings, words: readonly ByteString[]): void {
  for (const { option, value } of tokenize(words)) {
    if (option && option.effect !== 'positional') option.effect(settings, value);
    else settings.operands.push({ option: option?.names[0], value: value ?? '' });
    if (settings.inquiry) return;
  }
}

/** The command line may contradict TAR_OPTIONS, although it may not contradict itself. */
function applyWithDefaults(settings: Settings, words: readonly ByteString[]): void {
  const defaults = splitWords(bytesOf(process.env.TAR_OPTIONS ?? ''));
  if (!defaults) throw fatalError('cannot split TAR_OPTIONS: missing closing quote');
  applyWords(settings, defaults);
  if (settings.operands.some(({ option }) => !option)) throw usageError('non-option arguments in TAR_OPTIONS');
  const { compressor, oldFiles } = settings;
  settings.compressor = undefined;
  settings.oldFiles = undefined;
  applyWords(settings, expandOldStyle(words));
  settings.compressor ??= compressor;
  settings.oldFiles ??= oldFiles;
}

function refuse(problem: unknown, message: ByteString): void {
  if (problem) throw usageError(message);
}

const conflict = (a: string, b: string): string => `'${a}' cannot be used with '${b}'`;

function checkOperation(settings: Settings, operation: Operation): void {
  const { archives, compressor, occurrence, multiVolume } = settings;
  const flag = OPERATION_FLAGS[operation];
  const hasNames = settings.operands.some(({ option }) => !option || option === 'files-from' || option === 'add-file');
  const appends = extendsArchive(operation);
  refuse(occurrence && !hasNames, '--occurrence is meaningless without a file list');
  refuse(occurrence && (appends || operation === 'create'), conflict('--occurrence', flag));
  refuse(archives.length > 1 && !multiVolume, "Multiple archive files require '-M' option");
  refuse(settings.verify && multiVolume, 'Cannot verify multi-volume archives');
  refuse(settings.verify && compressor, 'Cannot verify compressed archives');
  refuse(settings.verify && !writesMembers(settings), conflict('--verify', flag));
  refuse(compressor && multiVolume, 'Cannot use multi-volume compressed archives');
  refuse(compressor && (appends || operation === 'delete'), 'Cannot update compressed archives');
  refuse(multiVolume && operation === 'delete', conflict('--multi-volume', flag));
  refuse(settings.sameOrder && (appends || operation === 'create'), conflict('--same-order', flag));
  refuse(operation === 'create' && !hasNames, 'Cowardly refusing to create an empty archive');
  refuse(appends && archives.includes('-'), "Options '-Aru' are incompatible with '-f -'");
  if (settings.verify && archives.includes('-')) throw fatalError('Cannot verify stdin/stdout archive');
}

function checkCombinations(settings: Settings): void {
  const { format = 'gnu', label, multiVolume, snapshot, tapeLength = Infinity } = settings;
  const wantsExtensions = label !== undefined || settings.incremental || multiVolume || settings.sparse;
  refuse(
    wantsExtensions && !isGnuFormat(format) && format !== 'posix',
    'GNU features wanted on incompatible archive format',
  );
  refuse(snapshot !== undefined && settings.newer, conflict('--listed-incremental', '--newer'));
  refuse(snapshot !== undefined && settings.sameOrder, conflict('--preserve-order', '--listed-incremental'));
  refuse(settings.topLevel !== undefined && settings.absoluteNames, conflict('--one-top-level', '--absolute-names'));
  refuse(settings.clampMtime && !settings.mtime, '--clamp-mtime needs a date specified using --mtime');
  refuse(tapeLength < settings.recordSize, 'Volume length cannot be less than record size');
  if (!writesMembers(settings)) return;
  const labelLimit = multiVolume ? 81 : 99;
  if (isGnuFormat(format) && label !== undefined && label.length > labelLimit) {
    throw usageError(`${quoteName(label, 'escape', ':')}: Volume label is too long (limit is ${labelLimit} bytes)`);
  }
  const { acls, selinux, xattrs } = settings;
  for (const [name, wanted] of Object.entries({ 'pax-option': settings.paxOptions.length, acls, selinux, xattrs })) {
    refuse(wanted && format !== 'posix', `--${name} can be used only on POSIX archives`);
  }
}

function fillDefaults(settings: Settings): void {
  if (settings.archives.length === 0) settings.archives.push(bytesOf(process.env.TAPE ?? '-'));
  const [archive = '-'] = settings.archives;
  if (settings.letterO && settings.operation === 'create') settings.format = 'v7';
  else if (settings.letterO) settings.sameOwner = false;
  if (settings.paxOptions.length > 0) settings.format ??= 'posix';
  if (settings.autoCompress && settings.operation === 'create') {
    settings.compressor = compressorForName(archive) ?? settings.compressor;
  }
  if (settings.recursiveUnlink) settings.oldFiles = 'unlink-first';
  if (settings.utc) settings.verbosity = 2;
  if (settings.backup === 'none') settings.backup = undefined;
  if (settings.topLevel === '') {
    settings.topLevel = withoutArchiveSuffix(splitPath(archive).name);
    refuse(
      !settings.topLevel,
      'Cannot deduce top-level directory name; please set it explicitly with --one-top-level=DIR',
    );
  }
}

function addRemarks(settings: Settings): void {
  const { remarks, utc } = settings;
  if (settings.level !== undefined && settings.snapshot === undefined) {
    remarks.push('--level is meaningless without --listed-incremental');
  }
  if (settings.verbosity === 0) return;
  for (const date of [settings.newer, settings.mtime]) {
    if (!date || /^(?:$|[./])/.test(date.text)) continue;
    const understood = formatTime(date.time, { utc, fullTime: true });
    if (understood !== date.text) remarks.push(`Option ${date.option}: Treating date '${date.text}' as ${understood}`);
  }
}

/** Fills `settings`. After a failure, its remarks so far are still worth showing. */
export function readCommandLine(settings: Settings, words: readonly ByteString[]): void {
  applyWithDefaults(settings, words);
  if (settings.inquiry) return;
  compileTransform(settings.transforms);
  const { operation } = settings;
  if (!operation) throw usageError("You must specify one of the '-Acdtrux', '--delete' or '--test-label' options");
  fillDefaults(settings);
  checkCombinations(settings);
  checkOperation(settings, operation);
  addRemarks(settings);
}
