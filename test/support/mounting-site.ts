// A site whose commands run in a mount namespace of its own, so that no mount outlives it or is seen by another test.
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { programPath, run, sh } from './programs';
import { scratch } from './scratch';
import { Site, type SiteSettings } from './site';

const holders = [];

afterEach(() => {
  for (const holder of holders.splice(0)) holder.kill();
});

export const AS_NOBODY = ['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups'];

/** Needs root. It lasts for one test. */
export class MountingSite extends Site {
  /** What `reel` is run under, such as strace or `AS_NOBODY`. */
  wrapper: string[] = [];
  private readonly enter: string[];

  constructor(settings: SiteSettings = {}) {
    super(scratch(), settings);
    const holder = spawn('unshare', ['--mount', '--propagation=private', 'cat'], {
      stdio: ['pipe', 'ignore', 'inherit'],
    });
    holders.push(holder);
    // Only once unshare has become cat is the namespace private.
    const deadline = Date.now() + 60_000;
    while (readFileSync(`/proc/${holder.pid}/comm`, 'utf8') !== 'cat\n') {
      if (Date.now() > deadline) throw new Error('no mount namespace could be made');
      sh('sleep 0.01');
    }
    this.enter = [`--target=${holder.pid}`, '--mount', 'env', `--chdir=${this.root}`];
  }

  /** Runs a script in the site's folder. `put FILE [TEXT]` makes a file, and `disk FOLDER [OPTION...]` mounts a tmpfs. */
  sh(script: string): string {
    const helpers = String.raw`PATH=$PATH:/usr/sbin
      put() { mkdir -p "$(dirname "$1")"; echo "${'$'}{2:-text}" >"$1"; }
      disk() { mkdir -p "$1"; mount -t tmpfs "${'$'}{@:2}" none "$1"; }`;
    return sh('exec nsenter "$@"', [...this.enter, 'bash', '-euo', 'pipefail', '-c', `${helpers}\n${script}`]);
  }

  override reel(...args) {
    const command = [process.execPath, programPath('reel'), '--config', this.config, ...args.map(String)];
    return run('nsenter', [...this.enter, ...this.wrapper, ...command]);
  }

  /** The files below a folder of the site. */
  files(folder: string): string[] {
    return this.sh(`find '${folder}' ! -type d -printf '%P\\n' | LC_ALL=C sort`).split('\n').filter(Boolean);
  }

  /** Returns a target for `--to` that restores these folders in place, and from which nothing else can be reached. */
  inPlace(...folders: string[]): string {
    const target = this.newTarget();
    for (const folder of folders) {
      const inside = join(target, this.root, folder);
      this.sh(`mkdir -p '${inside}'; mount --rbind '${folder}' '${inside}'`);
    }
    return target;
  }

  becomeNobody(): void {
    this.sh('chown -R 65534:65534 .');
    this.wrapper = AS_NOBODY;
  }
}
