import { readFileSync } from 'node:fs';
import { type AnyAuthMethod, utils } from 'ssh2';
import { errorCode, ReelError } from '../../base/errors';
import { reasonOf } from '../../posix/libc';
import type { SshTarget } from './ssh-target';

/** The keys to offer a host. There are no passwords or passphrases, so nothing can stop to ask for one. */
export class Login {
  readonly methods: AnyAuthMethod[] = [];
  private readonly offered: string[] = [];
  private readonly unusable: string[] = [];
  private hasLockedKey = false;

  constructor(private readonly target: SshTarget) {
    const { identities, identitiesNamed, identitiesOnly, agent, user } = target;
    for (const file of identities) this.addKey(file);
    if (!agent || (identitiesOnly && !this.hasLockedKey)) return;
    // Servers allow few tries, so the likeliest keys go first.
    this.methods.splice(identitiesNamed ? this.methods.length : 0, 0, { type: 'agent', username: user, agent });
    this.offered.push("the agent's keys");
  }

  private addKey(file: string): void {
    let key: Buffer;
    try {
      key = readFileSync(file);
    } catch (error) {
      if (this.target.identitiesNamed || errorCode(error) !== 'ENOENT') {
        this.unusable.push(`Cannot read ${file}: ${reasonOf(error)}.`);
      }
      return;
    }
    const parsed = utils.parseKey(key);
    if ('type' in parsed && parsed.isPrivateKey()) {
      this.methods.push({ type: 'publickey', username: this.target.user, key });
      this.offered.push(file);
    } else if ('type' in parsed || /passphrase/i.test(parsed.message)) {
      this.hasLockedKey = true;
      this.unusable.push(`${file} is a public key or has a passphrase, so it works only through ssh-agent.`);
    } else {
      this.unusable.push(`${file} is not a key of a supported type.`);
    }
  }

  refusal(): ReelError {
    const { host, user } = this.target;
    const tried = this.offered.length > 0 ? `offered ${this.offered.join(', ')}` : 'there was no key to offer';
    const remedy = `Add your public key to that user's ~/.ssh/authorized_keys, or name another identity.`;
    return new ReelError(
      'login-refused',
      [`${host} refused the login as ${user} (${tried}).`, ...this.unusable, remedy].join(' '),
    );
  }
}
