import { hash, randomBytes, timingSafeEqual } from 'node:crypto';
import { linkSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ignoring } from '../../base/errors';

const SHORTEST = 16;

const tokenPath = (stateDir: string): string => join(stateDir, 'web-token');

function publish(stateDir: string, place: (draft: string, path: string) => void): void {
  const path = tokenPath(stateDir);
  const draft = `${path}.${process.pid}`;
  try {
    writeFileSync(draft, `${randomBytes(32).toString('hex')}\n`, { mode: 0o600, flush: true });
    place(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
}

/** Signs everyone out. */
export function replaceToken(stateDir: string): void {
  publish(stateDir, renameSync);
}

/** Makes one if there is none. When two processes do so at once, both get the same. */
export function currentToken(stateDir: string): string {
  const token = ignoring(['ENOENT'], () => readFileSync(tokenPath(stateDir), 'utf8').trim());
  if (token !== undefined && token.length >= SHORTEST) return token;
  // If another process was first, its token is the one to use.
  if (token === undefined) ignoring(['EEXIST'], () => publish(stateDir, linkSync));
  else replaceToken(stateDir);
  return readFileSync(tokenPath(stateDir), 'utf8').trim();
}

export function isToken(stateDir: string, offered: unknown): offered is string {
  const digest = (text: string): Buffer => hash('sha256', text, 'buffer');
  return typeof offered === 'string' && timingSafeEqual(digest(offered), digest(currentToken(stateDir)));
}
