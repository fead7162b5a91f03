import type { ServerHostKeyAlgorithm } from 'ssh2';
import { ReelError } from '../../base/errors';
import { fingerprintOf, knownHostName, type KnownKey, knownKeys, SSH_PORT } from './known-hosts';
import type { SshTarget } from './ssh-target';
import { shellWord } from '../../base/shell';

const ALGORITHMS: ServerHostKeyAlgorithm[] = [
  'ssh-ed25519',
  'ecdsa-sha2-nistp256',
  'ecdsa-sha2-nistp384',
  'ecdsa-sha2-nistp521',
  'rsa-sha2-512',
  'rsa-sha2-256',
  'ssh-rsa',
];

/** Decides whether a server is the host that was meant. */
export class HostCheck {
  private readonly name: string;
  private readonly keys: KnownKey[];

  constructor(private readonly target: SshTarget) {
    const { host, port, hostKeyAlias, knownHosts } = target;
    this.name = hostKeyAlias?.toLowerCase() ?? knownHostName(host, port);
    this.keys = knownKeys(knownHosts, this.name);
    // As in ssh, an entry without a port serves when there is none with it.
    if (!hostKeyAlias && port !== SSH_PORT && this.keys.every(({ revoked }) => revoked)) {
      this.keys.push(...knownKeys(knownHosts, knownHostName(host, SSH_PORT)));
    }
  }

  /** Known key types come first; a host has several keys, and usually only one is on record. */
  algorithms(): ServerHostKeyAlgorithm[] {
    const isKnown = (algorithm: string): boolean =>
      this.keys.some(({ type, revoked }) => !revoked && type === algorithm.replace(/^rsa-.*/, 'ssh-rsa'));
    return [...ALGORITHMS.filter(isKnown), ...ALGORITHMS.filter((algorithm) => !isKnown(algorithm))];
  }

  objection(offered: Buffer): ReelError | undefined {
    const { name, target } = this;
    const fingerprint = fingerprintOf(offered);
    const matches = this.keys.filter(({ key }) => key.equals(offered));
    const revocation = matches.find(({ revoked }) => revoked);
    if (revocation) {
      return new ReelError(
        'host-key-revoked',
        `the host key of ${name}, ${fingerprint}, is revoked in ${revocation.file}:${revocation.line}. Give the host a new key.`,
      );
    }
    if (matches.length > 0) return undefined;
    const file = shellWord(target.knownHosts[0] ?? '');
    const add = target.hostKeyAlias
      ? `add it to ${file} under the name ${name}`
      : `run: ssh-keyscan -p ${target.port} ${shellWord(target.host)} >> ${file}`;
    const other = this.keys.find(({ revoked }) => !revoked);
    if (!other) {
      return new ReelError(
        'host-key-unknown',
        `the host key of ${name} is unknown; its fingerprint is ${fingerprint}. ` +
          `Compare that with "ssh-keygen -l" on the host's own key, then ${add}`,
      );
    }
    return new ReelError(
      'host-key-changed',
      `the host key of ${name} has changed: it is now ${fingerprint}, not the one in ${other.file}:${other.line}. ` +
        `Someone may be posing as that host. If its key was really replaced, remove that line ` +
        `(ssh-keygen -R ${shellWord(name)} -f ${shellWord(other.file)}) and ${add}`,
    );
  }
}
