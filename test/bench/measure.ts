import { accessSync, constants, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { programPath, run, sh } from '../support/programs';

export const REEL = `'${process.execPath}' '${programPath('reel')}' --config reel.toml`;
export const REEL_TAR = `'${process.execPath}' '${programPath('reel-tar')}'`;
export const TMPFS = process.env.BENCH_TMPFS ?? '/dev/shm';

/** Empties the page cache, then reads the programs back in, so that only the source is cold. */
export const CHILL = `sync; echo 3 >/proc/sys/vm/drop_caches; ${REEL_TAR} -cf - reel.toml | tar -t; ${REEL} --help`;

export function canChill(): boolean {
  try {
    accessSync('/proc/sys/vm/drop_caches', constants.W_OK);
    return true;
  } catch {
    console.error('The comparisons with a cold cache need root.');
    return false;
  }
}

/** Runs `work` in a new folder, which is removed afterwards. */
export function inFolder(parent: string, work: (folder: string) => void): void {
  const folder = mkdtempSync(join(parent, 'reel-bench-'));
  try {
    work(folder);
  } finally {
    sh('rm -rf "$1"', [folder], { timeout: 0 });
  }
}

export interface Contender {
  /** Not timed. */
  prepare?: string;
  command: string;
}

/** Seconds of wall clock and of CPU, peak memory in MiB, and what the command printed. */
export function timed(cwd: string, { prepare = '', command }: Contender) {
  sh(prepare, [], { cwd, timeout: 0 });
  const began = performance.now();
  const { status, stdout, stderr } = run('time', ['-f', '%U %S %M', 'sh', '-c', command], { cwd, timeout: 0 });
  const wall = (performance.now() - began) / 1000;
  if (status !== 0) throw new Error(`status ${status} from: ${command}\n${stderr}`);
  const [user, system, kib] = stderr.trim().split('\n').at(-1).split(' ').map(Number);
  return { wall, cpu: user + system, mib: kib / 1024, stdout };
}

/**
 * Each contender's quickest run. The order is shuffled every round: on a virtual machine, fresh memory makes
 * every other large run slow, which strict alternation would always blame on the same side.
 */
export function bestOf(rounds: number, cwd: string, contenders: Record<string, Contender>) {
  const best = {};
  for (let round = 0; round < rounds; round++) {
    const order = Object.keys(contenders).map((name) => ({ name, place: Math.random() }));
    for (const { name } of order.sort((a, b) => a.place - b.place)) {
      const result = timed(cwd, contenders[name]);
      if (!(best[name]?.wall < result.wall)) best[name] = result;
    }
  }
  return best;
}

export function printRow(...cells): void {
  console.log(`| ${cells.map((cell) => (typeof cell === 'number' ? cell.toFixed(2) : cell)).join(' | ')} |`);
}

export function printHeadings(...headings: string[]): void {
  printRow(...headings);
  printRow(...headings.map(() => '---'));
}
