import assert from 'node:assert/strict';
import { programPath, sh } from '../../support/programs';

const shell = (script) =>
  sh(`reel-tar() { '${process.execPath}' '${programPath('reel-tar')}' "$@"; }; export TAPE=/dev/nst0; ${script}`);

// The emulated drive does not announce a new tape, hence the rewind.
const LOAD = String.raw`#!/bin/sh
if mtx -f /dev/changer status | grep -q 'Element 0:Full'; then mt offline; mtx -f /dev/changer unload; fi
mtx -f /dev/changer load $TAR_VOLUME 0 && mt rewind`;

export const STEPS = {
  'a set of tapes with an info-script restores with either program': async () => {
    shell(`cat >load <<'END'\n${LOAD}\nEND
      mkdir d by-gnu by-reel; head -c 6M /dev/urandom >d/big; echo a >a; echo b >b
      TAR_VOLUME=1 sh load; reel-tar -c -b 128 -F 'sh load' -V set --volno-file=number d
      TAR_VOLUME=1 sh load; tar -x -b 128 -F 'sh load' -C by-gnu; cmp d/big by-gnu/d/big
      TAR_VOLUME=1 sh load; reel-tar -x -F 'sh load' -C by-reel; cmp d/big by-reel/d/big`);
    assert.equal(shell('cat number'), '2\n');
  },

  'verifying and appending find their place, and listing leaves the tape where mt expects it': async () => {
    const listed = shell(`TAR_VOLUME=3 sh load >&2; seq 9000 >long
      tar -c b; reel-tar -cW long; mt rewind; mt fsf 1; reel-tar -r a
      mt rewind; reel-tar -t; mt fsf 1; tar -t`);
    assert.equal(listed, 'b\nlong\na\n');
  },
};
