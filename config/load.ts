import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, resolve } from 'node:path';
import { parse } from 'smol-toml';
import { errorCode, errorMessage, ReelError } from '../posix/errors';
import { reasonOf } from '../posix/libc';
import type { Config, DriveConfig } from './config';
import { defaultStateDir } from './locations';
import { named } from './named';
import { type ConfigFile, configSchema } from './schema';

function readConfigFile(file: string): ConfigFile {
  let document: unknown;
  try {
    document = parse(readFileSync(file, 'utf8'));
  } catch (error) {
    if (errorCode(error) === 'ENOENT') {
      throw new ReelError('no-config', `there is no configuration at ${file}. Make one with "reel init --source DIR".`);
    }
    throw new ReelError('bad-config', `${file}: ${errorCode(error) ? reasonOf(error) : errorMessage(error)}`);
  }
  const { data, error } = configSchema.safeParse(document);
  if (data) return data;
  throw new ReelError(
    'bad-config',
    error.issues.map(({ path, message }) => `${file}: ${path.join('.')}: ${message}`).join('\n'),
  );
}

export function loadConfig(file: string): Config {
  const raw = readConfigFile(file);
  const path = (text: string): string => resolve(dirname(file), text.replace(/^~(?=\/|$)/, homedir()));
  // A program's bare name is looked up in PATH.
  const command = (text?: string): string | undefined => text?.replace(/^[\w.~-]+\/\S*/, path);
  const device = (text: string): string =>
    text.startsWith('virtual:')
      ? `virtual:${path(text.slice('virtual:'.length))}`
      : /^[^/]+:/.test(text)
        ? text
        : path(text);
  const table = <Raw, T>(rows: Record<string, Raw>, build: (row: Raw, name: string) => T): Map<string, T> =>
    new Map(Object.entries(rows).map(([name, row]) => [name, build(row, name)]));

  const drives = table(raw.drives, ({ ssh, ...drive }, name): DriveConfig => ({
    name,
    device: device(drive.device),
    blockSize: drive.block_size,
    buffer: drive.buffer,
    changer: drive.changer,
    changerDrive: drive.changer_drive,
    infoScript: command(drive.info_script),
    compression: drive.compression,
    capacity: drive.capacity,
    slots: drive.slots,
    rmtCommand: drive.rmt_command,
    rshCommand: command(drive.rsh_command),
    ssh: ssh && {
      port: ssh.port,
      identity: ssh.identity && path(ssh.identity),
      knownHosts: ssh.known_hosts && path(ssh.known_hosts),
    },
  }));
  const pools = table(raw.pools, (pool, name) => ({ name, retention: pool.retention, autoLabel: pool.auto_label }));
  const jobs = table(raw.jobs, (job, name) => ({
    name,
    sources: job.sources.map(path),
    drive: named(drives, 'drive', job.drive),
    pool: named(pools, 'pool', job.pool),
    exclude: job.exclude,
    excludeCaches: job.exclude_caches,
    oneFileSystem: job.one_file_system,
    before: job.before,
    after: job.after,
    verify: job.verify,
  }));
  return {
    file,
    stateDir: raw.state_dir === undefined ? defaultStateDir() : path(raw.state_dir),
    drives,
    pools,
    jobs,
    operator: raw.operator,
  };
}
