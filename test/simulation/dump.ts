// One host's job has a stream, whose path lies in its source. The dump is new at every backup, and goes back and forth
// between one file and many pieces.
import { hash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { noise } from '../support/programs';

const NAME = 'db.sql';
const PIECE = 4096;
const SIZES = [5 * PIECE + 1, 2 * PIECE, 300, 3 * PIECE + 7, 0, PIECE, 7 * PIECE];

export class Dump {
  private count = 0;
  readonly config;

  /** `folder` is that of the configuration, where the command runs. */
  constructor(
    private readonly folder: string,
    source: string,
  ) {
    this.config = { path: join(source, NAME), command: 'cat dump && test ! -e dump-fails', piece_size: PIECE };
  }

  /** Sets what the command prints next, and returns its digest. */
  renew({ fails }: { fails: boolean }): string {
    const content = noise(SIZES[this.count % SIZES.length], `dump ${this.count}`);
    this.count++;
    fs.writeFileSync(join(this.folder, 'dump'), content);
    if (fails) fs.writeFileSync(join(this.folder, 'dump-fails'), '');
    else fs.rmSync(join(this.folder, 'dump-fails'), { force: true });
    return hash('sha1', content);
  }

  get failsTonight() {
    return this.count % 6 === 4;
  }
}

/** Removes the dump from a restored source, and returns its digest, with any pieces joined as `cat` would. */
export function takeDump(source: string): string | undefined {
  const path = join(source, NAME);
  if (!fs.existsSync(path)) return undefined;
  const isFolder = fs.statSync(path).isDirectory();
  const names = isFolder ? fs.readdirSync(path).sort() : [''];
  const content = Buffer.concat(names.map((name) => fs.readFileSync(join(path, name))));
  fs.rmSync(path, { recursive: true });
  return hash('sha1', content);
}
