// A configured installation in a scratch folder, driven through the built `reel` as a user would.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'smol-toml';
import { type Faults, injectFaults } from '../../device/virtual/faults';
import { programPath, run, sh, start } from './programs';

/** Each table's keys are added to the defaults; `extra` holds further top-level tables. */
export interface SiteSettings {
  drive?: object;
  pool?: object;
  job?: object;
  extra?: object;
}

/** Has the drive `vault`, the pool `nightly` and the job `home`, whose source is `source`. Works in the lab too. */
export class Site {
  readonly source: string;
  readonly tapes: string;
  readonly state: string;
  readonly config: string;
  private targets = 0;

  constructor(
    readonly root: string,
    private settings: SiteSettings = {},
  ) {
    [this.source, this.tapes, this.state, this.config] = ['source', 'tapes', 'state', 'reel.toml'].map((name) =>
      join(root, name),
    );
    mkdirSync(this.source, { recursive: true });
    this.configure({});
  }

  configure(changes: SiteSettings): void {
    const merged = (table) => ({ ...this.settings[table], ...changes[table] });
    this.settings = { drive: merged('drive'), pool: merged('pool'), job: merged('job'), extra: merged('extra') };
    const { drive, pool, job, extra } = this.settings;
    const document = {
      state_dir: 'state',
      ...extra,
      drives: { vault: { device: 'virtual:tapes', ...drive }, ...extra.drives },
      pools: { nightly: { retention: '30d', auto_label: true, ...pool }, ...extra.pools },
      jobs: { home: { sources: [this.source], drive: 'vault', pool: 'nightly', ...job }, ...extra.jobs },
    };
    writeFileSync(this.config, stringify(document));
  }

  private command(args) {
    return [programPath('reel'), '--config', this.config, ...args.map(String)];
  }

  reel(...args) {
    return run(process.execPath, this.command(args));
  }

  start(...args) {
    return start(process.execPath, this.command(args));
  }

  /** The command's JSON, with `exit` and `stderr` hidden on it. */
  attempt(...args) {
    const { status, stdout, stderr } = this.reel(...args, '--json');
    if (!stdout) throw new Error(`reel ${args.join(' ')} printed no JSON; status ${status}: ${stderr}`);
    return Object.defineProperties(JSON.parse(stdout), { exit: { value: status }, stderr: { value: stderr } });
  }

  /** The same, for a command that must exit 0. */
  json(...args) {
    const result = this.attempt(...args);
    if (result.exit !== 0) throw new Error(`reel ${args.join(' ')} exited ${result.exit}: ${result.stderr}`);
    return result;
  }

  backup(...args) {
    return this.json('backup', 'home', ...args);
  }

  newTarget(): string {
    const target = join(this.root, `restored-${++this.targets}`);
    mkdirSync(target);
    return target;
  }

  /** Restores into a new folder, and returns where the source's copy is. */
  restore(...args): string {
    const target = this.newTarget();
    this.json('restore', 'home', '--to', target, ...args);
    return join(target, this.source);
  }

  tapeFile(slot: number, file: number): string {
    return join(this.tapes, String(slot), String(file).padStart(6, '0'));
  }

  flipBit(slot: number, file: number, where: number | string | Buffer): void {
    const bytes = readFileSync(this.tapeFile(slot, file));
    const at = typeof where === 'number' ? where : bytes.indexOf(where);
    if (at < 0) throw new Error(`${where} is not in that tape file`);
    bytes[at] ^= 1;
    writeFileSync(this.tapeFile(slot, file), bytes);
  }

  inject(faults?: Faults): void {
    mkdirSync(this.tapes, { recursive: true });
    injectFaults(this.tapes, faults);
  }

  /** Restores a run with GNU tar alone, by the commands in the RESTORE.txt of a virtual tape. */
  restoreWithTar(runId: number): string {
    const commands = sh('tar -xOf "$1" RESTORE.txt', [this.tapeFile(1, 0)]).match(/(?<=^ {4}).*/gm);
    const [list, extract] = commands.slice(-2);
    const parts = sh(`set +e; ${list}`, [], { env: { ...process.env, TAPES: this.tapes } })
      .trim()
      .split('\n')
      .map(
        (line) =>
          /^(?<file>.*?): reel run (?<run>\d+) .*?(?: after run (?<base>\d+))?, \d{4}[^,]*(?:, ended by run (?<ended>\d+))?.* Volume (?<part>\d+)$/.exec(
            line,
          ).groups,
      )
      .sort((a, b) => Number(a.part) - Number(b.part));
    const target = this.newTarget();
    const restoreChain = (id) => {
      const all = parts.filter((part) => part.run === id);
      const endedBy = ({ ended }) => Number(ended ?? 0);
      const own = all.filter(
        (part) => !all.some((other) => other.part === part.part && endedBy(other) > endedBy(part)),
      );
      if (own[0].base) restoreChain(own[0].base);
      sh(extract, [], { cwd: target, env: { ...process.env, PARTS: own.map(({ file }) => `-f ${file}`).join(' ') } });
    };
    restoreChain(String(runId));
    return join(target, this.source);
  }
}
