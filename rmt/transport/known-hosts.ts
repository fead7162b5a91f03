// OpenSSH's known_hosts files: plain, wildcard and hashed names, ports, and revoked keys.
import { createHash, createHmac } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { glob } from 'ssh-config';
import { ignoring } from '../../base/errors';

export interface KnownKey {
  type: string;
  key: Buffer;
  revoked: boolean;
  file: string;
  line: number;
}

export const SSH_PORT = 22;

export function knownHostName(host: string, port: number): string {
  return port === SSH_PORT ? host.toLowerCase() : `[${host.toLowerCase()}]:${port}`;
}

export function fingerprintOf(key: Buffer): string {
  return `SHA256:${createHash('sha256').update(key).digest('base64').replace(/=+$/, '')}`;
}

function namesHost(patterns: string, name: string): boolean {
  const [, salt, hash] = /^\|1\|([^|]+)\|([^|]+)$/.exec(patterns) ?? [];
  if (salt === undefined) return glob(patterns.toLowerCase().split(','), name);
  return createHmac('sha1', Buffer.from(salt, 'base64')).update(name).digest('base64') === hash;
}

/** The keys on record for a name. Certificate authorities are passed over: ssh2 cannot check certificates. */
export function knownKeys(files: string[], name: string): KnownKey[] {
  return files.flatMap((file) => {
    // A missing file vouches for no host, which then fails as unknown.
    const text = ignoring(['ENOENT', 'ENOTDIR'], () => readFileSync(file, 'utf8')) ?? '';
    return text.split('\n').flatMap((entry, index) => {
      const [, marker, patterns, type, key] = /^\s*(?:@(\S+)\s+)?([^#@\s]\S*)\s+(\S+)\s+(\S+)/.exec(entry) ?? [];
      const revoked = marker === 'revoked';
      if (!patterns || !type || !key || (marker && !revoked) || !namesHost(patterns, name)) return [];
      return [{ type, key: Buffer.from(key, 'base64'), revoked, file, line: index + 1 }];
    });
  });
}
