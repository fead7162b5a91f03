// What `reel check` says of a job's compression and encryption.
import { statSync } from 'node:fs';
import { errorMessage, isReelError } from '../base/errors';
import type { Config, JobConfig, PoolConfig } from '../config/config';
import { poolsOf } from '../config/job-pools';
import { encodingOf } from '../volumes/codec/encoding';
import { type Key, readKeyFile } from '../volumes/codec/key-file';
import { Keyring } from '../volumes/codec/keyring';
import { requireZstd } from '../volumes/codec/zstd';
import type { Finding } from './check-finding';

function checkCompression({ name, zstdLevel }: PoolConfig): Finding[] {
  if (zstdLevel === undefined) return [];
  const subject = 'compression';
  try {
    return [{ subject, result: 'ok', message: `pool ${name} uses zstd ${requireZstd()}, at level ${zstdLevel}` }];
  } catch (error) {
    if (!isReelError(error)) throw error;
    return [{ subject, result: 'problem', message: `pool ${name}: ${errorMessage(error)}` }];
  }
}

/** A backup needs no key, so nothing that is wrong with one is more than a warning. */
function keyWarnings({ name, identity, encryptTo }: PoolConfig): string[] {
  if (identity === undefined) return [];
  let keys: Key[];
  try {
    keys = readKeyFile(identity);
  } catch (error) {
    if (!isReelError(error)) throw error;
    return [`pool ${name}: ${errorMessage(error)} Backups do not need it.`];
  }
  const warnings: string[] = [];
  if (!encryptTo) warnings.push(`pool ${name} has an identity but no encrypt_to, so its new runs are not encrypted`);
  else if (!keys.some(({ recipient }) => encryptTo.includes(recipient))) {
    warnings.push(`${identity} has no key for the recipients of pool ${name}, and will not open its new runs`);
  }
  if (statSync(identity).mode & 0o077) warnings.push(`others have access to ${identity}. Run "chmod 600" on it`);
  return warnings;
}

function checkEncryption(pool: PoolConfig): Finding[] {
  const subject = 'encryption';
  const warnings = keyWarnings(pool).map((message): Finding => ({ subject, result: 'warning', message }));
  if (!pool.encryptTo) return warnings;
  return [
    { subject, result: 'ok', message: `pool ${pool.name} encrypts to ${pool.encryptTo.join(', ')}` },
    ...warnings,
  ];
}

/** A copy reads the run, and so needs its key. */
function checkCopying(config: Config, job: JobConfig, pool: PoolConfig): Finding[] {
  if (!pool.encryptTo) return [];
  const subject = 'encryption';
  const findings = job.copyTo
    .filter((target) => !target.pool.encryptTo)
    .map((target): Finding => {
      const message = `the runs of pool ${pool.name} are copied in the clear, as pool ${target.pool.name} has no encrypt_to`;
      return { subject, result: 'warning', message };
    });
  if (job.copyTo.length === 0 || new Keyring(config.pools).opens(encodingOf(pool))) return findings;
  const remedy = 'Set "identity" on that pool, or back up to a plain pool and encrypt only the copies.';
  const message = `copy_to has to read pool ${pool.name}, and there is no key for it. ${remedy}`;
  return [...findings, { subject, result: 'problem', message }];
}

export function checkEncoding(config: Config, job: JobConfig): Finding[] {
  const own = poolsOf(job);
  const pools = [...new Set([...own, ...job.copyTo.map(({ pool }) => pool)])];
  return [
    ...pools.flatMap((pool) => [...checkCompression(pool), ...checkEncryption(pool)]),
    ...own.flatMap((pool) => checkCopying(config, job, pool)),
  ];
}
