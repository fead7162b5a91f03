// Writes and reads one archive over a link with latency: reel-tar and GNU tar against GNU rmt, and tar | ssh cat.
// Usage: remote.js [MIB [ROUNDS]]
import { appendFileSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { noise, sh, start } from '../support/programs';
import { GNU_RMT, startSshd, writeSshWrapper } from '../support/sshd';
import { startDelayProxy } from './delay-proxy';
import { REEL_TAR, TMPFS } from './measure';

const ROUND_TRIP_MS = 10;
const [mib = 512, rounds = 3] = process.argv.slice(2).map(Number);

const REMOTE = `-b 512 --rmt-command=${GNU_RMT} -f "127.0.0.1:$PWD/archive"`;
const DIRECTIONS = {
  writing: {
    // The folder may be under /dev, where reel-tar creates nothing.
    prepare: ': >archive',
    check: 'tar -xOf archive | cmp - data',
    reel: `${REEL_TAR} ${REMOTE} -c data`,
    gnu: `tar --rsh-command="$RSH" ${REMOTE} -c data`,
    pipe: `tar -b 512 -cf - data | "$RSH" 127.0.0.1 "cat >'$PWD/archive'"`,
  },
  reading: {
    prepare: 'rm -f out/data',
    check: 'cmp out/data data',
    reel: `${REEL_TAR} ${REMOTE} -x -C out`,
    gnu: `tar --rsh-command="$RSH" ${REMOTE} -x -C out`,
    pipe: `"$RSH" 127.0.0.1 "cat '$PWD/archive'" | tar -b 512 -xf - -C out`,
  },
};

/** In the background, since the proxy runs in this process. */
async function secondsFor(command, options) {
  const began = performance.now();
  const { status, stderr } = await start('bash', ['-o', 'pipefail', '-c', command], options).done;
  if (status !== 0) throw new Error(`status ${status} from: ${command}\n${stderr}`);
  return (performance.now() - began) / 1000;
}

async function compare(direction, { prepare, check, ...commands }, options) {
  const best = { reel: Infinity, gnu: Infinity, pipe: Infinity };
  for (let round = 0; round < rounds; round++) {
    // Taking turns to go first spreads the cost of fresh memory.
    const entries = Object.entries(commands);
    for (const [name, command] of round % 2 ? entries.reverse() : entries) {
      sh(prepare, [], options);
      best[name] = Math.min(best[name], await secondsFor(command, options));
      sh(check, [], options);
    }
  }
  const { reel, gnu, pipe } = best;
  console.log(
    `${direction}: reel-tar ${reel.toFixed(2)} s, GNU tar ${gnu.toFixed(2)} s, through ssh cat ${pipe.toFixed(2)} s\n` +
      `  ${(gnu / reel).toFixed(2)} times GNU tar's speed (target 4), ${Math.round((100 * pipe) / reel)}% of ssh cat's (target 90%)`,
  );
}

async function main() {
  const cwd = mkdtempSync(join(TMPFS, 'reel-bench-'));
  // A tmpfs may forbid running the wrapper around ssh.
  const keys = mkdtempSync(join(tmpdir(), 'reel-bench-'));
  mkdirSync(join(cwd, 'out'));
  const sshd = await startSshd(keys);
  const proxy = await startDelayProxy(sshd.port, ROUND_TRIP_MS);
  try {
    writeSshWrapper(sshd.rsh, { ...sshd.ssh, port: proxy.port });
    const config = join(sshd.home, '.ssh/config');
    writeFileSync(config, `Port ${proxy.port}\n${readFileSync(config, 'utf8')}`);
    for (let piece = 0; piece < mib; piece++) appendFileSync(join(cwd, 'data'), noise(2 ** 20, piece));

    console.log(`${mib} MiB in 256 KiB records, ${ROUND_TRIP_MS} ms round trip, best of ${rounds}`);
    const options = { cwd, env: { ...process.env, HOME: sshd.home, RSH: sshd.rsh } };
    for (const [direction, commands] of Object.entries(DIRECTIONS)) await compare(direction, commands, options);
  } finally {
    proxy.stop();
    sshd.stop();
    for (const folder of [cwd, keys]) rmSync(folder, { recursive: true });
  }
}

void main();
