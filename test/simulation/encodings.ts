// Which pools are encrypted and compressed, and how the stock tools undo that.
import fs from 'node:fs';
import { join } from 'node:path';
import { DAY } from './clock';
import { launch, launchOrThrow } from './launch';
import type { FileOnTape } from './library';

// So that runs of different kinds meet on one tape and in one chain, and a broken run meets changed settings.
const TURNS = ['none', 'age', 'none', 'zstd'];
const DAYS_PER_TURN = 5;

/** One key serves the whole site, since each host restores the other's runs too. */
export class SiteKey {
  readonly file: string;
  private readonly recipient: string;

  constructor(folder: string) {
    this.file = join(folder, 'key.txt');
    if (!fs.existsSync(this.file)) launchOrThrow('age-keygen', '-o', this.file);
    this.recipient = /age1\w+/.exec(fs.readFileSync(this.file, 'utf8'))[0];
  }

  /** A pool's settings for `needs`, which is as a part's label has it. */
  pool(needs: string) {
    return {
      ...(needs.includes('age') && { encrypt_to: this.recipient }),
      ...(needs.includes('zstd') && { compress: 'zstd' }),
    };
  }

  changingPool(elapsed: number) {
    return this.pool(TURNS[Math.floor(elapsed / DAY / DAYS_PER_TURN) % TURNS.length]);
  }

  /** Extracts a run whose parts are encrypted or compressed. */
  extract(parts: FileOnTape[], target: string) {
    const { needs } = parts[0];
    const read = needs.includes('age') ? 'age -d -i "$0"' : 'cat';
    const decompress = needs.includes('zstd') ? 'zstd -d |' : '';
    const script = `to=$1; shift; for f; do ${read} "$f" || exit; done | ${decompress} tar -xpG -C "$to" -f -`;
    return launch('bash', '-o', 'pipefail', '-c', script, this.file, target, ...parts.map(({ path }) => path));
  }
}
