// What a command line asks for. Plain data, because it crosses to the worker thread.
import type { SortOrder } from '../../archive/create/walk';
import type { SparseVersion, TarFormat } from '../../archive/format/member';
import type { ByteString } from '../../base/bytes';
import type { Timestamp } from '../../base/time';
import type { QuotingStyle } from '../text/quoting';

export const OPERATION_FLAGS = {
  create: '-c',
  extract: '-x',
  list: '-t',
  append: '-r',
  update: '-u',
  compare: '-d',
  concatenate: '-A',
  delete: '--delete',
  'test-label': '--test-label',
} as const;
export type Operation = keyof typeof OPERATION_FLAGS;

/** Off until -v or --warning turns them on. */
export const VERBOSE_WARNINGS = [
  'new-directory',
  'rename-directory',
  'decompress-program',
  'existing-file',
  'record-size',
] as const;
export const WARNINGS = [
  'alone-zero-block',
  'bad-dumpdir',
  'cachedir',
  'contiguous-cast',
  'file-changed',
  'file-ignored',
  'file-removed',
  'file-shrank',
  'file-unchanged',
  'filename-with-nuls',
  'ignore-archive',
  'ignore-newer',
  'symlink-cast',
  'timestamp',
  'unknown-cast',
  'unknown-keyword',
  'xdev',
  'xattr-write',
  'failed-read',
  ...VERBOSE_WARNINGS,
] as const;
export type Warning = (typeof WARNINGS)[number];

/** Named after the option that chooses it. */
export type OldFilePolicy =
  | 'overwrite-dir'
  | 'no-overwrite-dir'
  | 'overwrite'
  | 'unlink-first'
  | 'keep-old-files'
  | 'skip-old-files'
  | 'keep-newer-files';

export type BackupMethod = 'none' | 'simple' | 'existing' | 'numbered';

/** A file name, or an option that acts on the names after it. */
export interface Operand {
  /** The option's long name; absent for a file name. */
  readonly option?: string;
  readonly value: ByteString;
}

export interface Account {
  readonly name?: ByteString;
  readonly id?: number;
}

export interface DateArgument {
  readonly option: string;
  readonly text: ByteString;
  readonly time: Timestamp;
}

export const DEFAULT_RMT = '/usr/sbin/rmt';
export const DEFAULT_RECORD_SIZE = 20 * 512;

export class Settings {
  operation?: Operation;
  /** Print something and stop. */
  inquiry?: 'help' | 'usage' | 'version' | 'show-defaults' | 'snapshot-ranges';
  operands: Operand[] = [];
  /** Warnings about the command line itself. */
  remarks: ByteString[] = [];

  archives: ByteString[] = [];
  forceLocal = false;
  rshCommand?: ByteString;
  rmtCommand?: ByteString;
  recordSize = DEFAULT_RECORD_SIZE;
  readFullRecords = false;
  ignoreZeros = false;
  seek?: boolean;
  compressor?: ByteString;
  autoCompress = false;
  multiVolume = false;
  tapeLength?: number;
  infoScript?: ByteString;
  volumeNumberFile?: ByteString;
  restricted = false;
  label?: ByteString;
  verify = false;

  format?: TarFormat;
  /** -o, whose meaning depends on the operation. */
  letterO = false;
  paxOptions: ByteString[] = [];
  sparse = false;
  sparseVersion?: SparseVersion;
  holeDetection: 'seek' | 'raw' = 'seek';
  xattrs = false;
  xattrIncludes: ByteString[] = [];
  xattrExcludes: ByteString[] = [];
  acls = false;
  selinux = false;

  incremental = false;
  snapshot?: ByteString;
  level?: number;
  checkDevice = true;
  newer?: DateArgument;
  /** Whether a changed status counts as newer, besides changed content. */
  newerStatus = false;

  sort: SortOrder = 'none';
  dereference = false;
  hardDereference = false;
  oneFileSystem = false;
  ignoreFailedRead = false;
  removeFiles = false;
  checkLinks = false;
  preserveAtime?: 'replace' | 'system';
  owner?: Account;
  group?: Account;
  ownerMap?: ByteString;
  groupMap?: ByteString;
  mode?: string;
  mtime?: DateArgument;
  clampMtime = false;
  numericOwner = false;

  absoluteNames = false;
  transforms: ByteString[] = [];
  stripComponents = 0;
  /** '' until it is worked out from the archive's name. */
  topLevel?: ByteString;
  occurrence?: number;
  startingFile?: ByteString;
  sameOrder = false;

  oldFiles?: OldFilePolicy;
  recursiveUnlink = false;
  keepDirectorySymlink = false;
  backup?: BackupMethod;
  backupSuffix?: ByteString;
  sameOwner?: boolean;
  samePermissions?: boolean;
  touch = false;
  delayDirectoryRestore = false;
  toStdout = false;
  toCommand?: ByteString;
  ignoreCommandError = false;

  verbosity = 0;
  silenced = new Set<Warning>(VERBOSE_WARNINGS);
  interactive = false;
  indexFile?: ByteString;
  blockNumbers = false;
  utc = false;
  fullTime = false;
  quotingStyle: QuotingStyle = 'escape';
  quoteCharacters: ByteString = '';
  showOmittedDirectories = false;
  showTransformedNames = false;
  totals = false;
  totalsSignals: NodeJS.Signals[] = [];
  checkpoint?: number;
  checkpointActions: ByteString[] = [];
}

/** Whether the operation goes on from the end of an existing archive. */
export function extendsArchive(operation: Operation | undefined): boolean {
  return operation === 'append' || operation === 'update' || operation === 'concatenate';
}

export function writesMembers({ operation }: Settings): boolean {
  return operation === 'create' || operation === 'append' || operation === 'update';
}
