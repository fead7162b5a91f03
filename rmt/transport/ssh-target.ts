// Works out where and how to log in: reel's own settings first, then ssh's config files, then ssh's defaults.
import { readdirSync, readFileSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { glob, parse } from 'ssh-config';
import { errorMessage, ignoring, ReelError } from '../../base/errors';
import { SSH_PORT } from './known-hosts';

export interface SshSettings {
  port?: number;
  identity?: string;
  knownHosts?: string;
}

export interface SshTarget {
  host: string;
  port: number;
  user: string;
  identities: string[];
  /** False when `identities` are only ssh's usual file names. */
  identitiesNamed: boolean;
  identitiesOnly: boolean;
  agent: string | undefined;
  knownHosts: string[];
  hostKeyAlias: string | undefined;
  connectSeconds: number;
  keepaliveSeconds: number;
  keepaliveCount: number;
}

const USUAL_IDENTITIES = ['~/.ssh/id_ed25519', '~/.ssh/id_ecdsa', '~/.ssh/id_rsa'];
const MAX_PORT = 65535;
const MAX_INCLUDE_DEPTH = 16;
const UNREADABLE = ['ENOENT', 'ENOTDIR', 'EACCES', 'EISDIR'];

const withHome = (path: string): string => path.replace(/^~(?=\/|$)/, homedir);
const wordsOf = (text: string): string[] => (text.match(/"[^"]*"|\S+/g) ?? []).map((word) => word.replaceAll('"', ''));

function filesMatching(pattern: string): string[] {
  // As in ssh, an Include that names nothing readable adds nothing.
  const names = ignoring(UNREADABLE, () => readdirSync(dirname(pattern))) ?? [];
  return names
    .filter((name) => glob(basename(pattern), name))
    .sort()
    .map((name) => join(dirname(pattern), name));
}

/** A config file's text with its `Include` lines filled in, which the parser does not do. */
function readConfig(file: string, folder: string, depth = 0): string {
  // Configuration files are optional. Without one, the host's key must still be known and the login must succeed.
  const text = depth > MAX_INCLUDE_DEPTH ? '' : (ignoring(UNREADABLE, () => readFileSync(file, 'utf8')) ?? '');
  let section = 'Host *';
  const lines = text.split('\n').map((line) => {
    if (/^\s*(host|match)[\s=]/i.test(line)) section = line;
    const patterns = /^\s*include[\s=]+(.*)/i.exec(line)?.[1];
    if (patterns === undefined) return line;
    const files = wordsOf(patterns).flatMap((pattern) => filesMatching(resolve(folder, withHome(pattern))));
    return files.map((included) => `${readConfig(included, folder, depth + 1)}\n${section}`).join('\n');
  });
  return lines.join('\n');
}

function configuredFor(alias: string, user: string | undefined): Record<string, string | string[] | undefined> {
  const files = [join(homedir(), '.ssh/config'), '/etc/ssh/ssh_config'];
  try {
    const text = files.map((file) => readConfig(file, dirname(file))).join('\nHost *\n');
    return parse(text).compute({ Host: alias, User: user }, { ignoreCase: true });
  } catch (error) {
    throw new ReelError('bad-ssh-config', `cannot make sense of ${files[0]}: ${errorMessage(error)}. Correct it.`);
  }
}

export function resolveTarget(alias: string, login: string | undefined, settings: SshSettings = {}): SshTarget {
  const config = configuredFor(alias, login);
  const all = (key: string): string[] => [config[key] ?? []].flat();
  const one = (key: string): string | undefined => all(key)[0];
  const positive = (key: string, usual: number): number => (Number(one(key)) > 0 ? Number(one(key)) : usual);
  if (['proxyjump', 'proxycommand'].some((key) => (one(key) ?? 'none') !== 'none')) {
    throw new ReelError(
      'needs-rsh',
      `ssh's config reaches ${alias} through a proxy, which the built-in client cannot do. Set rsh_command (or --rsh-command) to "ssh".`,
    );
  }

  const host = one('hostname')?.replaceAll('%h', alias) ?? alias;
  const port = settings.port ?? positive('port', SSH_PORT);
  if (!Number.isInteger(port) || port > MAX_PORT) {
    throw new ReelError('bad-ssh-config', `${port} is not a port. Give ${alias} one from 1 to ${MAX_PORT}.`);
  }
  const user = login ?? one('user') ?? userInfo().username;
  const tokens: Record<string, string> = { '%': '%', d: homedir(), h: host, n: alias, p: String(port), r: user };
  const expand = (path: string): string =>
    withHome(path)
      .replace(/%(.)/g, (token, letter: string) => (letter === 'u' ? userInfo().username : (tokens[letter] ?? token)))
      .replace(
        /\$\{(\w+)\}|^\$(\w+)$/g,
        (_, braced?: string, bare?: string) => process.env[braced ?? bare ?? ''] ?? '',
      );
  const paths = (key: string, usual: string[]): string[] => (one(key) ? all(key) : usual).map(expand);
  const agentSocket = (): string | undefined => {
    const agent = one('identityagent') ?? 'SSH_AUTH_SOCK';
    if (agent === 'none') return undefined;
    return agent === 'SSH_AUTH_SOCK' ? process.env.SSH_AUTH_SOCK : expand(agent);
  };

  return {
    host,
    port,
    user,
    identities: settings.identity ? [withHome(settings.identity)] : paths('identityfile', USUAL_IDENTITIES),
    identitiesNamed: Boolean(settings.identity ?? one('identityfile')),
    identitiesOnly: one('identitiesonly') === 'yes',
    agent: agentSocket(),
    knownHosts: settings.knownHosts
      ? [withHome(settings.knownHosts)]
      : [
          ...paths('userknownhostsfile', ['~/.ssh/known_hosts', '~/.ssh/known_hosts2']),
          ...paths('globalknownhostsfile', ['/etc/ssh/ssh_known_hosts']),
        ],
    hostKeyAlias: one('hostkeyalias'),
    connectSeconds: positive('connecttimeout', 60),
    keepaliveSeconds: positive('serveraliveinterval', 15),
    keepaliveCount: positive('serveralivecountmax', 3),
  };
}
