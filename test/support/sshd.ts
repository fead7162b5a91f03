// A real OpenSSH server on loopback, with throwaway keys. It uses nothing of jest, so it also runs in the lab.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { eventually, programPath, sh, start } from './programs';

// /usr/sbin/rmt is either of these, depending on what is installed, so no test uses it.
export const GNU_RMT = '/usr/sbin/rmt-tar';
export const DUMP_RMT = '/usr/sbin/rmt-dump';
/** A shell command that starts the built reel-rmt. */
export const REEL_RMT = `'${process.execPath}' '${programPath('reel-rmt')}'`;

export interface SshdOptions {
  /** Lines for sshd_config. */
  config?: string[];
  /** What precedes the key in authorized_keys, such as `restrict,command="..."`. */
  keyOptions?: string;
  hostKeyTypes?: string[];
}

export type Sshd = Awaited<ReturnType<typeof startSshd>>;

export async function freePort(): Promise<number> {
  const server = createServer();
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Writes a private key to `path` and returns the public one. */
export function makeKey(path: string, type = 'ed25519', passphrase = ''): string {
  sh('ssh-keygen -q -C "" -f "$1" -t "$2" -N "$3"', [path, type, passphrase]);
  return readFileSync(`${path}.pub`, 'utf8').trim();
}

/** Writes a program that runs OpenSSH's client with these settings and no others, for `--rsh-command`. */
export function writeSshWrapper(path: string, { port, identity, knownHosts }): string {
  const options = `-F /dev/null -o BatchMode=yes -o IdentitiesOnly=yes -o LogLevel=ERROR -o UserKnownHostsFile='${knownHosts}'`;
  writeFileSync(path, `#!/bin/sh\nexec ssh ${options} -p ${port} -i '${identity}' "$@"\n`, { mode: 0o755 });
  return path;
}

/** `folder` must exist; the keys and logs go there. Call `stop` when done. */
export async function startSshd(folder: string, options: SshdOptions = {}) {
  const { config = [], keyOptions = '', hostKeyTypes = ['ed25519'] } = options;
  const at = (name) => join(folder, name);
  const host = '127.0.0.1';
  const user = userInfo().username;
  const hostKeys = hostKeyTypes.map((type) => makeKey(at(`host_${type}`), type));
  writeFileSync(at('authorized_keys'), `${keyOptions} ${makeKey(at('identity'))}\n`);
  // sshd insists on this folder when it runs as root.
  if (process.getuid() === 0) mkdirSync('/run/sshd', { recursive: true, mode: 0o755 });

  const port = await freePort();
  const settings = [
    ...config,
    `ListenAddress ${host}:${port}`,
    ...hostKeyTypes.map((type) => `HostKey ${at(`host_${type}`)}`),
    `AuthorizedKeysFile ${at('authorized_keys')}`,
    // An empty home keeps the account's own start-up files out of the test.
    `SetEnv HOME=${folder}`,
    ...['PidFile none', 'StrictModes no', 'UsePAM no', 'PermitUserRC no', 'AuthenticationMethods publickey'],
  ];
  writeFileSync(at('sshd_config'), `${settings.join('\n')}\n`);
  const { child, output } = start('/usr/sbin/sshd', ['-D', '-e', '-f', at('sshd_config')]);
  await eventually(() => {
    if (child.exitCode !== null) throw new Error(`sshd did not start: ${output.stderr}`);
    return output.stderr.includes('Server listening');
  });

  // Without a port, the entry also serves for a proxy in front of the server.
  writeFileSync(at('known_hosts'), hostKeys.map((key) => `[${host}]:${port},${host} ${key}\n`).join(''));
  const ssh = { port, identity: at('identity'), knownHosts: at('known_hosts') };
  mkdirSync(at('home/.ssh'), { recursive: true });
  writeFileSync(
    at('home/.ssh/config'),
    `Host tapehost\n  HostName ${host}\nHost *\n  Port ${port}\n  IdentityFile ${ssh.identity}\n  UserKnownHostsFile ${ssh.knownHosts}\n`,
  );
  return {
    host,
    user,
    port,
    hostKeys,
    authorizedKeys: at('authorized_keys'),
    /** The `ssh` settings of `connectRemote`. */
    ssh,
    /** The same, as a line for a drive's table in reel.toml. */
    toml: `ssh = { port = ${port}, identity = "${ssh.identity}", known_hosts = "${ssh.knownHosts}" }`,
    /** With HOME set to this, the built-in client reaches the server as 127.0.0.1 or `tapehost`. */
    home: at('home'),
    rsh: writeSshWrapper(at('rsh'), ssh),
    log: () => output.stderr,
    /** Lets this process end while the server runs. */
    unref: () => [child, child.stdout, child.stderr].forEach((handle) => handle.unref()),
    stop: () => {
      child.kill();
      child.stdout.destroy();
      child.stderr.destroy();
    },
  };
}
