// One machine: its configuration, clock, catalog and files. Both machines use the same job and pool names.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import pino from 'pino';
import { stringify } from 'smol-toml';
import { Catalog } from '../../catalog/catalog';
import { parseConfig } from '../../config/load';
import { reapInterruptedRuns } from '../../jobs/run-marker';
import { ReelError } from '../../base/errors';
import { programPath } from '../support/programs';
import { DAY, setClockOffset } from './clock';
import { Dump } from './dump';
import { SiteKey } from './encodings';
import { launch, launchOrThrow } from './launch';
import { Library } from './library';
import { Source } from './source';

export const JOB = 'home';
export const RETENTION = 4 * DAY;
export const BLOCK_SIZE = 8192;

// As a shell reports SIGKILL.
const KILLED = 137;

const log = pino({ enabled: false });

// Nobody is there to change a tape.
const operator = {
  ask({ want }) {
    throw new ReelError('tape-refused', `nobody loaded ${want}.`);
  },
};

export class Host {
  readonly source: Source;
  /** Only one host has a stream, so that runs without any are played too. */
  readonly dump: Dump | undefined;
  readonly stateDir: string;
  readonly key: SiteKey;
  /** Its own library, for further copies. */
  readonly shelf: Library;
  /** By how much its clock is wrong. */
  clockError = 0;
  /** The harms that its catalog has been shown. */
  noticed = new Set();
  /** Goes up whenever its catalog may have changed what it says about earlier runs. */
  revision = 0;
  /** How many of its programs have been killed. */
  kills = 0;
  private savedNoticed: Set<unknown> | undefined;

  constructor(
    readonly name: string,
    readonly root: string,
    private readonly library: Library,
    private readonly elapsed: () => number,
  ) {
    this.source = new Source(join(root, 'source'));
    if (!this.rotates) this.dump = new Dump(root, this.source.root);
    this.stateDir = join(root, 'state');
    this.key = new SiteKey(dirname(root));
    this.shelf = new Library(join(root, 'shelf'));
    this.shelf.slots = 60;
  }

  /** One host has pools by level, closes its tapes and ejects them. The other fills the tapes of one pool. */
  get rotates() {
    return this.name === 'alpha';
  }

  private configText(stateDir: string, hasKey: boolean) {
    const { folder, slots } = this.library;
    const pool = { retention: `${RETENTION / DAY}d`, auto_label: true, verify_every: '2d' };
    const nightly = this.rotates
      ? { ...pool, close_after: '3 days' }
      : { ...pool, ...this.key.changingPool(this.elapsed()) };
    const weekly = { ...pool, close_after: 'run', ...this.key.pool('age and zstd') };
    const identity = hasKey ? this.key.file : undefined;
    const offsite = { auto_label: true, identity, ...this.key.pool(this.rotates ? 'none' : 'age and zstd') };
    const rotation = this.rotates ? { full_pool: 'weekly', eject: true } : {};
    const streams = this.dump ? [this.dump.config] : [];
    return stringify({
      host: this.name,
      state_dir: stateDir,
      operator: { timeout: '1s' },
      drives: {
        shelf: {
          device: `virtual:${this.shelf.folder}`,
          capacity: '400KiB',
          block_size: 2 * BLOCK_SIZE,
          buffer: '256KiB',
          slots: this.shelf.slots,
        },
        vault: { device: `virtual:${folder}`, capacity: '160KiB', block_size: BLOCK_SIZE, buffer: '256KiB', slots },
      },
      pools: { offsite, nightly, weekly, unstocked: {} },
      jobs: { [JOB]: { sources: [this.source.root], streams, drive: 'vault', pool: 'nightly', ...rotation } },
    });
  }

  /** Runs `work` as a command would, with the catalog in `stateDir`. */
  async use(work, { stateDir = this.stateDir, monitor = {}, hasKey = true } = {}) {
    setClockOffset(this.elapsed() + this.clockError);
    const config = parseConfig(join(this.root, 'reel.toml'), this.configText(stateDir, hasKey));
    const catalog = new Catalog(stateDir, config.host);
    const { signal } = new AbortController();
    const context = { config, catalog, log, signal, operator, monitor: { started() {}, progress() {}, ...monitor } };
    try {
      reapInterruptedRuns(catalog);
      return await work(context, config.jobs.get(JOB));
    } finally {
      catalog.close();
    }
  }

  /** The same on a copy of the catalog, so that the real one learns nothing from a check. */
  async useCopy(work) {
    const stateDir = join(this.root, 'state-for-check');
    fs.rmSync(stateDir, { recursive: true, force: true });
    fs.mkdirSync(stateDir);
    fs.copyFileSync(join(this.stateDir, 'catalog.db'), join(stateDir, 'catalog.db'));
    return this.use(work, { stateDir });
  }

  /** In a process of its own, which a fault in the drive can kill. A backup gets no key. */
  runProgram(...args) {
    const config = join(this.root, 'reel.toml');
    fs.writeFileSync(config, this.configText(this.stateDir, args[0] !== 'backup'));
    const offset = `SIMULATED_CLOCK_OFFSET=${this.elapsed() + this.clockError}`;
    const preload = join(__dirname, 'clock-preload.js');
    const reel = [process.execPath, '-r', preload, programPath('reel'), '--config', config];
    if (launch('env', offset, ...reel, ...args).status === KILLED) this.kills++;
  }

  /** By another process: closing a file here would drop this one's locks on it. */
  private copyFolder(from: string, to: string) {
    fs.rmSync(join(this.root, to), { recursive: true, force: true });
    launchOrThrow('cp', '-a', join(this.root, from), join(this.root, to));
  }

  saveState() {
    if (!fs.existsSync(this.stateDir)) return;
    this.copyFolder('state', 'saved-state');
    this.savedNoticed = new Set(this.noticed);
  }

  /** False if no copy was saved. */
  putBackState() {
    if (!this.savedNoticed) return false;
    this.copyFolder('saved-state', 'state');
    this.noticed = new Set(this.savedNoticed);
    this.revision++;
    return true;
  }

  loseState() {
    fs.rmSync(this.stateDir, { recursive: true, force: true });
    this.noticed = new Set();
    this.revision++;
  }
}
