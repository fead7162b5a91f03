import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeWith } from '../support/needs';
import { noise, sh } from '../support/programs';
import { scratch, writeFiles } from '../support/scratch';
import { DUMP_RMT, REEL_RMT } from '../support/sshd';
import { connect, put, readOn, script, using, viaShell } from './support';

// dump's rmt meets a tape in the lab: see test/lab/scenarios/drives.ts.
describeWith(
  DUMP_RMT,
  'dump',
  'restore',
  'mke2fs',
  'losetup',
  'root',
)("Debian's dump", () => {
  test.each(['dumped', 'virtual:tapes'])('and restore use %s through reel-rmt', (device) => {
    const cwd = scratch();
    writeFiles(cwd, { 'in/big': noise(300_000), 'in/folder/small': 'hello\n', 'out/.keep': '', dumped: '' });
    const env = {
      ...process.env,
      PATH: `${process.env.PATH}:/usr/sbin:/sbin`,
      RSH: script(`cd '${cwd}'; exec ${REEL_RMT}`),
    };
    // Given a file, dump would read the disk that the file is on.
    sh(
      `mke2fs -q -t ext2 -d in image 2M
      disk=$(losetup --find --show --read-only image); trap 'losetup -d "$disk"' EXIT
      dump -0 -a -f "127.0.0.1:$1" "$disk" </dev/null
      printf 'O%s\\n0\\nI6\\n1\\n' "$1" | "$RSH" >/dev/null
      (cd out; restore -r -f "127.0.0.1:$1" </dev/null)
      diff -r -x .keep -x lost+found -x restoresymtable in out`,
      [device],
      { cwd, env },
    );
  });

  test('has an rmt that serves plain files to reel', async () => {
    const path = join(scratch(), 'file');
    const data = noise(50 * 1024);
    const connection = connect(path, viaShell(DUMP_RMT));
    await put(connection, data);
    expect(readFileSync(path)).toEqual(data);
    const rest = await using(connection, 'read', (drive) => drive.seek(10240, 'set').then(() => readOn(drive)));
    expect(rest).toEqual(data.subarray(10240));
  });
});
