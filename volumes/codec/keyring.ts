// The secret keys that one command has. They stay in its memory, on the main thread.
import { errorMessage, isReelError, ReelError } from '../../base/errors';
import type { Encoding } from '../../catalog/tape-files';
import type { PoolConfig } from '../../config/config';
import { AgeDecrypter } from './age';
import { type Key, readKeyFile } from './key-file';

const NAMED_KEYS = 3;

interface PoolKeys {
  keys: Key[];
  /** Why some of the files gave none. */
  troubles: string[];
}

export class Keyring {
  /** Those from the command line. */
  private readonly given: Key[];
  private ofPools: PoolKeys | undefined;

  /** Each file is read once, because it may be a pipe. Those of the pools are read only when a key is needed. */
  constructor(
    private readonly pools: ReadonlyMap<string, PoolConfig>,
    files: readonly string[] = [],
  ) {
    this.given = [...new Set(files)].flatMap(readKeyFile);
  }

  /** A pool's key may well be kept on a disk that is plugged in only for a restore. */
  private poolKeys(): PoolKeys {
    if (this.ofPools) return this.ofPools;
    const found: PoolKeys = { keys: [], troubles: [] };
    const files = [...this.pools.values()].flatMap(({ identity }) => identity ?? []);
    for (const file of new Set(files)) {
      try {
        found.keys.push(...readKeyFile(file));
      } catch (error) {
        if (!isReelError(error)) throw error;
        found.troubles.push(errorMessage(error));
      }
    }
    this.ofPools = found;
    return found;
  }

  private all(): Key[] {
    return [...this.given, ...this.poolKeys().keys];
  }

  private keysFor(recipients: readonly string[]): Key[] {
    return this.all().filter(({ recipient }) => recipients.includes(recipient));
  }

  /** True also for what is not encrypted. */
  opens(encoding: Encoding | undefined): boolean {
    return !encoding?.recipients || this.keysFor(encoding.recipients).length > 0;
  }

  /** Whether a key was meant for this pool, be it the right one or not. */
  hasKeyMeantFor(pool: string): boolean {
    const file = this.pools.get(pool)?.identity;
    return this.given.length > 0 || this.poolKeys().keys.some((key) => key.file === file);
  }

  /** Gives nothing if the header is damaged. */
  decrypterFor(header: Buffer, recipients: readonly string[]): Promise<AgeDecrypter | undefined> {
    const identities = this.keysFor(recipients).map(({ identity }) => identity);
    return AgeDecrypter.open(header, identities);
  }

  /** For something that it does not open. `what` is such as "run 12". */
  refusal(what: string, encoding: Encoding | undefined): ReelError {
    const wanted = encoding?.recipients ?? [];
    const held = this.all().map(({ file, recipient }) => `${file} has the key for ${recipient}`);
    const found = held.length > 0 ? `but ${held.slice(0, NAMED_KEYS).join(', and ')}` : 'and reel has no key';
    const troubles = this.poolKeys().troubles.map((trouble) => ` Also, ${trouble}`);
    const which = wanted.length > 1 ? 'any one of those' : 'that recipient';
    const remedy = `Name the key file for ${which} with --identity FILE, or with "identity" on the pool.`;
    const message = `${what} is encrypted to ${wanted.join(', ')}, ${found}. ${remedy}${troubles.join('')}`;
    return new ReelError('no-key', message);
  }
}
