import assert from 'node:assert/strict';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { noise, sh } from '../../support/programs';
import { Site } from '../../support/site';
import { GNU_RMT } from '../../support/sshd';
import { describeTree } from '../../support/tree';
import { labSshd } from './remote-support';

export const TAPE_MIB = 4;

let site;
let parts;

/** With no time limit of its own: the guest is slow on a busy machine. */
async function reel(...args) {
  const { status, stdout, stderr } = await site.start(...args, '--json').done;
  assert.equal(status, 0, stderr);
  return JSON.parse(stdout);
}

export const STEPS = {
  'a job spans tapes through ssh, GNU rmt and the changer': async () => {
    const { host, user, ssh } = await labSshd();
    site = new Site(mkdtempSync('/mnt/site-'), {
      drive: {
        device: `${user}@${host}:/dev/nst0`,
        changer: '/dev/changer',
        rmt_command: GNU_RMT,
        ssh: { port: ssh.port, identity: ssh.identity, known_hosts: ssh.knownHosts },
      },
    });
    for (const name of ['a', 'b', 'c']) writeFileSync(join(site.source, name), noise(3_300_000, name));
    ({ parts } = await reel('backup', 'home'));
    assert.equal(new Set(parts.map(({ label }) => label)).size, 3);
  },

  'reel restores it identically': async () => {
    const target = site.newTarget();
    await reel('restore', 'home', '--to', target);
    assert.deepEqual(describeTree(join(target, site.source)), describeTree(site.source));
  },

  'so does GNU tar, on the tape host': async () => {
    const target = site.newTarget();
    const volumes = parts.map(({ file }, index) => {
      const volume = join(site.root, `volume-${index}`);
      sh(
        `mtx -f /dev/changer unload; mtx -f /dev/changer load "$1"
        mt-st -f /dev/nst0 rewind; mt-st -f /dev/nst0 fsf "$2"; dd if=/dev/nst0 of="$3" bs=256k status=none`,
        [String(index + 1), String(file), volume],
      );
      return `--file=${volume}`;
    });
    sh('tar -xMG -b 512 "$@" </dev/null', ['-C', target, ...volumes]);
    sh('diff -r "$1" "$2"', [site.source, join(target, site.source)]);
  },
};
