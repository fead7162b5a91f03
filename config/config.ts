import type { Level } from './level';

/** Sizes are bytes, durations milliseconds, and local paths absolute. */
export interface Config {
  file: string;
  stateDir: string;
  spool: SpoolConfig;
  /** When absent, the name that the catalog noted at its first use. */
  host?: string;
  drives: Map<string, DriveConfig>;
  pools: Map<string, PoolConfig>;
  jobs: Map<string, JobConfig>;
  operator: OperatorConfig;
  notify: NotifyConfig[];
  web?: WebConfig;
}

/** Where a copy with one drive keeps what it has read. */
export interface SpoolConfig {
  folder: string;
  size: number;
}

export interface OperatorConfig {
  /** The pause before the first reminder; Infinity for none. */
  remind: number;
  /** How long a request waits; Infinity for no limit. */
  timeout: number;
  serial?: SerialConfig;
  /** When the daemon looks whether the next runs' tapes are loaded; absent for never. */
  loadCheck?: Pick<ScheduleEntry, 'cron' | 'timezone'>;
}

export interface SerialConfig {
  path: string;
  baud: number;
}

export const EVENTS = ['success', 'warnings', 'failure', 'request', 'overdue', 'load'] as const;
export type EventName = (typeof EVENTS)[number];

/** The events that say whether backups are being made. */
export const PING_EVENTS: readonly EventName[] = ['success', 'warnings', 'failure', 'overdue'];

export const WEBHOOK_FORMATS = ['json', 'slack', 'discord', 'ntfy'] as const;
export type WebhookFormat = (typeof WEBHOOK_FORMATS)[number];

/** It has at least one of `command`, `mail`, `webhook` and `ping`. */
export interface NotifyConfig {
  on: EventName[];
  /** Absent for every job. */
  jobs?: string[];
  timeout: number;
  command?: string;
  /** With no `smtp` address, mail goes through sendmail. */
  mail?: { to: string[]; from?: string; smtp?: string };
  webhook?: { url: string; format: WebhookFormat; headers: Record<string, string> };
  ping?: { url: string; on: EventName[] };
}

export interface WebConfig {
  host: string;
  /** 0 picks a free one. */
  port: number;
  /** The origin that browsers use, where that is not the one listened on. */
  url?: string;
  tls?: { certificate: string; key: string };
  /** The console restores into new folders below this one, and without it not at all. */
  restoreTo?: string;
}

export interface DriveConfig {
  name: string;
  device: string;
  blockSize: number;
  buffer: number;
  /** A changer device, `none`, or absent for the device's default. */
  changer?: string;
  /** Which of the changer's drives this is. */
  changerDrive: number;
  /** Has the changer clean the drive when it asks. */
  autoClean?: boolean;
  infoScript?: string;
  /** Hardware compression; left as it is when absent. */
  compression?: boolean;
  /** A virtual tape's size, or what a real one should hold. */
  capacity?: number;
  slots?: number;
  /** Of a virtual library. */
  mailSlots?: number;
  rmtCommand?: string;
  rshCommand?: string;
  ssh?: { port?: number; identity?: string; knownHosts?: string };
}

export interface PoolConfig {
  name: string;
  /** Infinity for `forever`. */
  retention: number;
  autoLabel: boolean;
  /** How long a copy may go without being read back; absent for ever. */
  verifyEvery?: number;
  /** The jobs whose `copy_to` names it. */
  copiedJobs?: string[];
  /** A job backs up to virtual tapes of this pool, and copies them on. */
  isStaging?: boolean;
  /** A tape takes no more runs after its first, or this long after its first write. When absent, it is filled. */
  closeAfter?: 'run' | number;
  /** The place where its tapes are kept until they expire. */
  offsite?: string;
  /** The age recipients that new runs are encrypted to. */
  encryptTo?: string[];
  /** A file with a key, for reading. */
  identity?: string;
  /** Absent for no compression. */
  zstdLevel?: number;
}

export const IGNORABLE = ['inode', 'ctime'] as const;
export type Ignorable = (typeof IGNORABLE)[number];

export interface CopyTarget {
  pool: PoolConfig;
  drive: DriveConfig;
}

/** A command whose output is stored as a file. */
export interface StreamConfig {
  path: string;
  command: string;
  /** How much of the output is held in memory. Longer output is stored in pieces of this size. */
  pieceSize: number;
}

export interface JobConfig {
  name: string;
  /** Empty only if there are streams. */
  sources: string[];
  streams: StreamConfig[];
  drive: DriveConfig;
  /** For the levels that have no pool of their own. See job-pools.ts. */
  pool: PoolConfig;
  fullPool?: PoolConfig;
  differentialPool?: PoolConfig;
  exclude: string[];
  excludeCaches: boolean;
  oneFileSystem: boolean;
  /** What does not count as a change to a file. */
  ignore: Ignorable[];
  before?: string;
  after?: string;
  verify: boolean;
  eject: boolean;
  copyTo: CopyTarget[];
  schedule: ScheduleEntry[];
  /** How long it may go without a good run. When absent, that follows from the schedule. */
  overdue?: number;
  /** For how long after its start a run that broke off can be resumed. */
  resumeWithin: number;
}

export interface ScheduleEntry {
  level: Level;
  /** Absent for the job's pool for that level. */
  pool?: PoolConfig;
  cron: string;
  /** Absent for the machine's own. */
  timezone?: string;
}
