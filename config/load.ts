// Turns the configuration file into a Config (config.ts). The text is parsed as TOML and checked against schema.ts,
// whose kinds of value are in values.ts. faults.ts reports each mistake with its line. Last, paths are made
// absolute, and the names of drives and pools are replaced by what they name.
import { homedir } from 'node:os';
import { dirname, resolve } from 'node:path';
import { parse } from 'smol-toml';
import { ReelError } from '../base/errors';
import { shellWord } from '../base/shell';
import type { Config, DriveConfig, JobConfig, PoolConfig, WebConfig } from './config';
import { faultError, referenceFaults, schemaFaults, syntaxError } from './faults';
import { withNeighbours } from './libraries';
import { defaultStateDir } from './locations';
import { named } from './named';
import { loadCheckOf, notifyOf } from './notify';
import { type ConfigFile, configSchema } from './schema';
import { streamFaults } from './stream-faults';
import { streamOf } from './streams';
import { readConfigText } from './text';
import { typedVirtualFolder, virtualDevice } from '../base/device-spec';
import { noteCopying } from './copying';

/** Names the daemon's copy of the text that it accepted, so that a half-edited file cannot fail its runs. */
export const COPY_VARIABLE = 'REEL_CONFIG_COPY';

type Resolve = (text: string) => string;

function validate(file: string, text: string): ConfigFile {
  let document: object;
  try {
    document = parse(text);
  } catch (error) {
    throw syntaxError(file, text, error as Error);
  }
  if (Object.keys(document).length === 0) {
    throw new ReelError('bad-config', `${file} is empty. Remove it, and make one with "reel init --source DIR".`);
  }
  const { data, error } = configSchema.safeParse(document);
  const faults = data ? referenceFaults(data) : schemaFaults(error.issues);
  if (data && faults.length === 0) return data;
  throw faultError(file, text, faults);
}

const expandHome: Resolve = (text) => text.replace(/^~(?=\/|$)/, () => homedir());

function deviceOf(text: string, path: Resolve): string {
  const folder = typedVirtualFolder(text);
  if (folder !== undefined) return virtualDevice(path(folder));
  return /^[^/]+:/.test(text) ? text.replace(/(?<=[^:/])\/+$/, '') : path(text);
}

function driveOf(name: string, { ssh, ...drive }: ConfigFile['drives'][string], path: Resolve): DriveConfig {
  // A program's bare name is looked up in PATH.
  const relativeProgram = /^[\w.~-]+\/[\w./-]*/;
  return {
    name,
    device: deviceOf(drive.device, path),
    blockSize: drive.block_size,
    buffer: drive.buffer,
    changer: drive.changer?.replace(/^none$/i, 'none'),
    changerDrive: drive.changer_drive,
    autoClean: drive.auto_clean,
    infoScript: drive.info_script?.replace(relativeProgram, (program) => shellWord(path(program))),
    compression: drive.compression,
    capacity: drive.capacity,
    slots: drive.slots,
    mailSlots: drive.mail_slots,
    rmtCommand: drive.rmt_command,
    rshCommand: drive.rsh_command?.replace(relativeProgram, path),
    ssh: ssh && {
      port: ssh.port,
      identity: ssh.identity && path(ssh.identity),
      knownHosts: ssh.known_hosts && path(ssh.known_hosts),
    },
  };
}

function poolOf(pool: ConfigFile['pools'][string], name: string, path: Resolve): PoolConfig {
  return {
    name,
    retention: pool.retention,
    verifyEvery: pool.verify_every === Infinity ? undefined : pool.verify_every,
    autoLabel: pool.auto_label,
    closeAfter: pool.close_after,
    offsite: pool.offsite,
    encryptTo: pool.encrypt_to && [...new Set(pool.encrypt_to)],
    identity: pool.identity && path(pool.identity),
    zstdLevel: pool.compress === 'none' ? undefined : pool.compress,
  };
}

function webOf(web: ConfigFile['web'], path: Resolve): WebConfig | undefined {
  const { listen, url, tls_certificate, tls_key, restore_to } = web;
  const tls = tls_certificate && tls_key ? { certificate: path(tls_certificate), key: path(tls_key) } : undefined;
  return listen && { ...listen, url: url && new URL(url).origin, tls, restoreTo: restore_to && path(restore_to) };
}

/** `file` is where the text came from, and where relative paths start. */
export function parseConfig(file: string, text: string): Config {
  const raw = validate(file, text);
  const path: Resolve = (typed) => resolve(dirname(file), expandHome(typed));
  const table = <Raw, T>(rows: Record<string, Raw>, build: (row: Raw, name: string) => T): Map<string, T> =>
    new Map(Object.entries(rows).map(([name, row]) => [name, build(row, name)]));

  const drives = withNeighbours(table(raw.drives, (drive, name) => driveOf(name, drive, path)));
  const pools = table(raw.pools, (pool, name) => poolOf(pool, name, path));
  const poolIfNamed = (name: string | undefined): PoolConfig | undefined =>
    name === undefined ? undefined : named(pools, 'pool', name);
  const jobs = table(raw.jobs, (job, name): JobConfig => ({
    name,
    sources: job.sources?.map(path) ?? [],
    streams: job.streams.map(streamOf),
    drive: named(drives, 'drive', job.drive),
    pool: named(pools, 'pool', job.pool),
    fullPool: poolIfNamed(job.full_pool),
    differentialPool: poolIfNamed(job.differential_pool),
    exclude: job.exclude.map((pattern) => (pattern.startsWith('~/') ? expandHome(pattern) : pattern)),
    excludeCaches: job.exclude_caches,
    oneFileSystem: job.one_file_system,
    ignore: job.ignore,
    before: job.before,
    after: job.after,
    verify: job.verify,
    eject: job.eject,
    copyTo: job.copy_to.map(({ pool, drive }) => ({
      pool: named(pools, 'pool', pool),
      drive: named(drives, 'drive', drive),
    })),
    schedule: job.schedule.map((entry) => ({
      ...entry,
      pool: poolIfNamed(entry.pool),
      timezone: entry.timezone ?? job.timezone ?? raw.timezone,
    })),
    overdue: job.overdue,
    resumeWithin: job.resume_within,
  }));
  const collisions = [...jobs.values()].flatMap(streamFaults);
  if (collisions.length > 0) throw faultError(file, text, collisions);
  noteCopying(jobs.values());
  const stateDir = raw.state_dir === undefined ? defaultStateDir() : path(raw.state_dir);
  const { remind, timeout, serial, baud = 9600 } = raw.operator;
  return {
    file,
    stateDir,
    spool: { folder: raw.spool_dir === undefined ? stateDir : path(raw.spool_dir), size: raw.spool_size },
    host: raw.host,
    drives,
    pools,
    jobs,
    operator: {
      remind,
      timeout,
      serial: serial ? { path: path(serial), baud } : undefined,
      loadCheck: loadCheckOf(raw),
    },
    notify: raw.notify.map(notifyOf),
    web: webOf(raw.web, path),
  };
}

export function loadConfig(file: string): Config {
  const copy = process.env[COPY_VARIABLE];
  // A command that a job runs may be reel, with a configuration of its own.
  delete process.env[COPY_VARIABLE];
  return parseConfig(file, readConfigText(copy ?? file));
}
