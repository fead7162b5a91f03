import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { isRoot } from '../posix/accounts';

const SYSTEM_CONFIG = '/etc/reel/reel.toml';

export const userConfigPath = (): string => join(homedir(), '.config/reel/reel.toml');

/** The file in force, which need not exist. */
export function configPath(option: string | undefined): string {
  const named = option ?? (process.env.REEL_CONFIG || undefined);
  if (named !== undefined) return resolve(named);
  return !existsSync(userConfigPath()) && existsSync(SYSTEM_CONFIG) ? SYSTEM_CONFIG : userConfigPath();
}

export function defaultStateDir(): string {
  return isRoot() ? '/var/lib/reel' : join(homedir(), '.local/state/reel');
}
