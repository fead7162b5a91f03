// Options about the operation, and about the archive as a whole.
import type { ByteString } from '../../base/bytes';
import { usageError } from '../errors';
import { type Effect, option, type OptionGroup, set, take } from './option';
import type { Operation } from './settings';
import { archiveFormat, byteCount, count, keyword, recordSize, sparseVersion } from './values';

const choose =
  (operation: Operation): Effect =>
  (settings) => {
    if ((settings.operation ?? operation) !== operation) {
      throw usageError("You may not specify more than one '-Acdtrux', '--delete' or  '--test-label' option");
    }
    settings.operation = operation;
    if (operation === 'list') settings.verbosity++;
  };

const compressWith = (program?: ByteString): Effect =>
  take((value, { compressor }) => {
    if (compressor !== undefined && compressor !== (program ?? value)) {
      throw usageError('Conflicting compression options');
    }
    return { compressor: program ?? value };
  });

export const OPERATIONS: OptionGroup = {
  title: 'Operations (give exactly one)',
  options: [
    option('-c, --create', 'write a new archive', choose('create')),
    option('-x, --extract, --get', 'put members back on disk', choose('extract')),
    option('-t, --list', 'print the names of members', choose('list')),
    option('-r, --append', 'add files after the last member', choose('append')),
    option('-u, --update', 'add those files that the archive lacks or has an older copy of', choose('update')),
    option('-d, --diff, --compare', 'report where the disk differs from the archive', choose('compare')),
    option('-A, --catenate, --concatenate', "add other archives' members to this one", choose('concatenate')),
    option('--delete', 'take members out of an archive that is not on tape', choose('delete')),
    option('--test-label', 'print the label, or exit 0 only if it matches a given name', choose('test-label')),
  ],
};

export const DEVICES: OptionGroup = {
  title: 'Where the archive is',
  options: [
    option(
      '-f, --file=ARCHIVE',
      'a file, a tape, [USER@]HOST:PATH, virtual:FOLDER, or - for a standard stream',
      take((name, { archives }) => ({ archives: [...archives, name] })),
    ),
    option('--force-local', 'a colon in ARCHIVE is part of a local name', set({ forceLocal: true })),
    option(
      '--rsh-command=COMMAND',
      'reach a remote host through COMMAND, not the built-in ssh',
      take((rshCommand) => ({ rshCommand })),
    ),
    option(
      '--rmt-command=COMMAND',
      'the rmt server to start on a remote host',
      take((rmtCommand) => ({ rmtCommand })),
    ),
    option(
      '-b, --blocking-factor=BLOCKS',
      'make each record BLOCKS times 512 bytes',
      take((value) => ({ recordSize: recordSize(512 * count(value, 'Invalid blocking factor', 1)) })),
    ),
    option(
      '--record-size=SIZE',
      'make each record SIZE bytes',
      take((value) => ({ recordSize: recordSize(byteCount(value, 1, 'Invalid record size')) })),
    ),
    option('-B, --read-full-records', 'accept tape records that are not whole blocks', set({ readFullRecords: true })),
    option('-i, --ignore-zeros', 'read on past end-of-archive blocks', set({ ignoreZeros: true })),
    option('-n, --seek', 'skip unwanted data by seeking, on devices too', set({ seek: true })),
    option('--no-seek', 'skip unwanted data by reading it', set({ seek: false })),
    option('-W, --verify', 'read the archive back after writing, and compare it with the disk', set({ verify: true })),
  ],
};

export const VOLUMES: OptionGroup = {
  title: 'Volumes',
  options: [
    option('-M, --multi-volume', 'go on to another volume when one ends', set({ multiVolume: true })),
    option(
      '-L, --tape-length=SIZE',
      'end each volume after SIZE KiB, or with a suffix such as M or G; implies -M',
      take((value) => ({ multiVolume: true, tapeLength: byteCount(value, 1024, 'Invalid tape length') || undefined })),
    ),
    option(
      '-F, --info-script, --new-volume-script=COMMAND',
      'run COMMAND between volumes instead of asking; implies -M',
      take((infoScript) => ({ multiVolume: true, infoScript })),
    ),
    option(
      '--volno-file=FILE',
      'carry the volume number from run to run in FILE',
      take((volumeNumberFile) => ({ volumeNumberFile })),
    ),
    option('--restrict', 'offer no shell at the volume prompt', set({ restricted: true })),
    option(
      '-V, --label=TEXT',
      'write this label; when reading, require a label that matches this pattern',
      take((label) => ({ label })),
    ),
  ],
};

export const FORMATS: OptionGroup = {
  title: 'Formats',
  options: [
    option(
      '-H, --format=FORMAT',
      'write gnu, oldgnu, posix (or pax), ustar or v7',
      take((value) => ({ format: archiveFormat(value) })),
    ),
    option('--posix', 'short for --format=posix', set({ format: 'posix' })),
    option('--old-archive, --portability', 'short for --format=v7', set({ format: 'v7' })),
    option('-o', 'with -c, --format=v7; otherwise --no-same-owner', set({ letterO: true })),
    option(
      '--pax-option=LIST',
      'add, override or drop extended header records',
      take((list, { paxOptions }) => ({ paxOptions: [...paxOptions, list] })),
    ),
    option('-S, --sparse', 'leave the holes of sparse files out of the archive', set({ sparse: true })),
    option(
      '--sparse-version=VERSION',
      'in posix format, map holes in form 0.0, 0.1 or 1.0; implies -S',
      take((value) => ({ sparse: true, sparseVersion: sparseVersion(value) })),
    ),
    option(
      '--hole-detection=METHOD',
      'seek: ask the file system; raw: look for zeros; implies -S',
      take((value) => ({ sparse: true, holeDetection: keyword(value, '--hole-detection', ['raw', 'seek']) })),
    ),
  ],
};

export const COMPRESSION: OptionGroup = {
  title: 'Compression (recognised without an option when reading)',
  options: [
    option('-z, --gzip, --gunzip, --ungzip', 'use gzip', compressWith('gzip')),
    option('-j, --bzip2', 'use bzip2', compressWith('bzip2')),
    option('-J, --xz', 'use xz', compressWith('xz')),
    option('-Z, --compress, --uncompress', 'use compress', compressWith('compress')),
    option('--zstd', 'use zstd', compressWith('zstd')),
    option('--lzip', 'use lzip', compressWith('lzip')),
    option('--lzma', 'use lzma', compressWith('lzma')),
    option('--lzop', 'use lzop', compressWith('lzop')),
    option('-I, --use-compress-program=COMMAND', 'use COMMAND, with -d added for reading', compressWith()),
    option('-a, --auto-compress', "let the archive's suffix choose", set({ autoCompress: true })),
    option('--no-auto-compress', 'cancel -a', set({ autoCompress: false })),
  ],
};
